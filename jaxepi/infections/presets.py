"""Cited defaults by disease. Delays are a mean and a standard deviation in days from infection."""

from typing import NamedTuple


class Cited(NamedTuple):
    value: tuple[float, ...]
    source: str


_FLAXMAN = "incubation 5.1 (sd 4.4) days, Flaxman et al. 2020"
_FLU_INCUBATION = "incubation 2.05 (sd 0.49) days, Ghani et al. 2009"

DISEASES = {
    "covid-19": {
        "generation_time": Cited(
            (5.2, 2.9),
            "Mean: Ganyani et al. 2020, doi:10.2807/1560-7917.ES.2020.25.17.2000257. Spread: the "
            "serial interval of Nishiura et al. 2020, doi:10.1016/j.ijid.2020.02.060.",
        ),
        "report_delay": Cited(
            (11.1, 5.9),
            f"The sum of {_FLAXMAN}, and 6 days from onset to diagnosis (ISCIII, first wave), "
            "whose sd of 4 days is assumed.",
        ),
        "admission_delay": Cited(
            (11.6, 6.1),
            f"The sum of {_FLAXMAN}, and 6.5 (sd 4.3) days from onset to admission, Linton et al. "
            "2020, doi:10.3390/jcm9020538.",
        ),
        "death_delay": Cited(
            (22.9, 9.1),
            f"The sum of {_FLAXMAN}, and 17.8 (sd 8.0) days from onset to death, Verity et al. "
            "2020, doi:10.1016/S1473-3099(20)30243-7.",
        ),
        "seroconversion_delay": Cited(
            (16.5, 8.4), "O'Driscoll et al., doi:10.1038/s41586-020-2918-0."
        ),
        "fatality": Cited(
            (0.01, 0.0039, 0.0253),
            "For 2020, before vaccines, in older populations. From the lower limit for China "
            "(Verity et al. 2020) to the highest of ten serosurveys (Brazeau et al., PMC9120146), "
            "and their geometric mean.",
        ),
        "admission_rate": Cited(
            (0.029, 0.0114, 0.074),
            "France in 2020, Salje et al. 2020, Science 369:208. The range is assumed to be as "
            "wide as that of the fatality.",
        ),
    },
    "influenza": {
        "generation_time": Cited(
            (2.8, 1.3), "H1N1 in 2009, Lessler et al. 2009, doi:10.1056/NEJMoa0906089."
        ),
        "report_delay": Cited(
            (5.0, 2.5),
            f"The sum of {_FLU_INCUBATION}, doi:10.1371/currents.RRN1130, and an assumed 3 days "
            "from onset to report.",
        ),
        "admission_delay": Cited(
            (6.0, 3.0), f"The sum of {_FLU_INCUBATION}, and an assumed 4 days to admission."
        ),
        "death_delay": Cited(
            (13.0, 7.0), f"The sum of {_FLU_INCUBATION}, and an assumed 11 days to death."
        ),
    },
}
"""Influenza has no severity, which differs too much between strains and ages for one default."""
