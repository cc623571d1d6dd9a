package solver

import "github.com/kronmask/kronmask/parallel"

// The conversions to and from the public types. Package solve imports this one, so M stands
// for solve.Method, which has the values of Method. A public struct whose fields differ from
// those here does not compile where it is converted.

type (
	publicSettings[M ~int] = struct {
		Method M
		Tol    float64
		Pool   *parallel.Pool
	}

	// PublicPlan has the fields of solve.Plan.
	PublicPlan[M ~int] = struct {
		Method               M
		Rounds, Work, Memory float64
	}

	// PublicResult has the fields of mask.Result.
	PublicResult[M ~int] = struct {
		Value, Bound float64
		Method       M
		Note         string
	}
)

// ImportSettings converts a solve.Settings.
func ImportSettings[M ~int](s publicSettings[M]) Settings {
	return Settings{Method: Method(s.Method), Tol: s.Tol, Pool: s.Pool}
}

// ExportPlan returns p as a value that is assignable to a solve.Plan.
func ExportPlan[M ~int](p Plan) PublicPlan[M] {
	return PublicPlan[M]{Method: M(p.Method), Rounds: p.Rounds, Work: p.Work, Memory: p.Memory}
}

// ExportResult returns r as a value that is assignable to a mask.Result.
func ExportResult[M ~int](r Result) PublicResult[M] {
	return PublicResult[M]{Value: r.Mid, Bound: r.Rad, Method: M(r.Method), Note: r.Note}
}
