# The length of a game that ends with its first finisher, by markovchain.
#
# usage: Rscript length.R EDGES.csv PLAYERS
#
# States are numbered from 0, and the last one finishes. Prints the seconds
# taken, and then the answer.

suppressPackageStartupMessages(library(markovchain))
args <- commandArgs(trailingOnly = TRUE)
edges <- read.csv(args[1])
one <- unclass(xtabs(edges[[3]] ~ edges[[1]] + factor(edges[[2]], 0:max(edges[[1]]))))
live <- unname(one[-nrow(one), -ncol(one)])

began <- Sys.time()
joint <- Reduce(kronecker, rep(list(live), as.integer(args[2])))
moves <- rbind(cbind(joint, pmax(0, 1 - rowSums(joint))), c(rep(0, nrow(joint)), 1))
# Filling the slots skips the constructor's validation, which would take minutes.
chain <- new("markovchain")
chain@states <- as.character(seq_len(nrow(moves)))
dimnames(moves) <- list(chain@states, chain@states)
chain@transitionMatrix <- moves
steps <- meanAbsorptionTime(chain)[["1"]]
cat(sprintf("%.6f\nlength %.17g\n", as.numeric(Sys.time() - began, units = "secs"), steps))
