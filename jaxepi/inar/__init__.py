from jaxepi.inar.process import Params, log_likelihood, simulate, smooth, viterbi
