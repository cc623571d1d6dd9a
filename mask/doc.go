// Package mask answers "how often will this happen?" for Markov chains.
//
// A mask M gives each transition a weight. [Totals] returns the expected sum of
// the weights along a run,
//
//	Σⱼ ν[j] Σᵢ M[i,j]·T[i,j],
//
// with ν the expected visits to each state, and [Averages] the long-run weight
// per step. Every result comes with a bound on its error.
//
// In a game of several players, masks made from the constructors here keep their
// structure: sums, products, extremes and ranks of one-player masks, masks of
// one or two named players, and arithmetic on these cost the same for a thousand
// independent players as for three. Any other mask is streamed transition by
// transition, without ever forming T.
package mask
