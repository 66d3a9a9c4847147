"""The report's answers and findings as lines of text, for a terminal."""

from collections.abc import Iterator

from jaxepi.data.notes import counted
from jaxepi.report.topics import Report, Statement, Topic

_FEW_REGIONS = 6
_MOST_FINDINGS = 6


def headline(statement: Statement) -> str:
    """The answer in one line. A weak one comes after its caveat."""
    if statement.status == "ok":
        return statement.reading.sentence
    reason = "".join(f" {remedy.title}." for remedy in statement.remedies[:1])
    tentative = " Tentatively:" * (statement.status == "weak")
    return f"{statement.status.capitalize()}.{reason}{tentative} {statement.reading.sentence}"


def answer_lines(topic: Topic, by_region: bool = False) -> Iterator[str]:
    """The leading answer, how far to trust it, and any method that disagrees.

    `by_region` adds what no table of regions has said: a few regions' own answers, or the
    message of the only one.
    """
    lead, section = topic.lead, topic.lead.section
    yield f"{headline(lead)} {lead.reading.more}".rstrip()
    if lead.view is None:
        names = list(section.views) if by_region and len(section.views) <= _FEW_REGIONS else []
        for one in [lead.of(name) for name in names] or filter(None, [topic.example]):
            yield f"{one.view and one.view.region}: {headline(one)}"
        yield section.support
    elif by_region and lead.view.message:
        yield lead.view.message
    if lead.is_chief:
        yield from section.conclusions
    if topic.dispute:
        sides, regions = topic.dispute
        where = "" if lead.view else f" in {counted(len(regions), 'region')}. In {regions[0]}"
        yield f"Methods disagree{where}:"
        for side in sides:
            yield f"- {side.section.name}: {headline(side)} {side.answer.basis}"


def finding_lines(report: Report) -> Iterator[str]:
    """Failures with their messages, then the commonest other findings with their next steps."""
    failures = [group for group in report.groups if group.status == "failed"]
    others = [group for group in report.groups if group.status != "failed"]
    for group in failures:
        more = f" and {len(group.regions) - 1:,} more" * (len(group.regions) > 1)
        example = group.example
        yield f"{group.section.name}, {example.region}{more} (failed): {example.message}"
    commonest = sorted(others, key=lambda group: -len(group.regions))[:_MOST_FINDINGS]
    for group in commonest:
        where = f", {counted(len(group.regions), 'region')}" * (len(report.regions) > 1)
        text = f"{group.remedy.title}. {group.remedy.step}".rstrip()
        yield f"{group.section.name}{where} ({group.status}): {text}"
    if rest := len(others) - len(commonest):
        yield f"{counted(rest, 'rarer finding')} in the report."
