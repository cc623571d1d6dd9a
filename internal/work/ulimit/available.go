package ulimit

import "strings"

// Available returns the bytes that a job has to fit in, and its cure if it does not. Those are the
// budget and the cure as given, unless a limit leaves less than the job wants and than the budget.
// The job holds some of what it wants already.
func Available(wanted, held, budget float64, cure string) (float64, string) {
	room := min(held+Room(wanted-held), Current().Heap)
	if wanted > room && room <= budget {
		return room, cureUnder(Current().Name, cure)
	}
	return budget, cure
}

// cureUnder names a limit in a cure, in place of the option that cannot lift it.
func cureUnder(limit, cure string) string {
	if strings.Contains(cure, "Pool.Memory") {
		return strings.ReplaceAll(cure, "Pool.Memory", limit)
	}
	return cure + " (" + limit + " sets the limit)"
}
