package mask_test

import (
	"fmt"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// These public types are aliases of internal ones, inside which a comparison of APIs does not look.
// This file stops compiling if one of them loses its released form.
var (
	_ struct {
		Value, Bound float64
		Method       solve.Method
		Note         string
	} = mask.Result{}

	_ struct {
		Method               solve.Method
		Rounds, Work, Memory float64
	} = solve.Plan{}

	_ struct {
		Method solve.Method
		Tol    float64
		Pool   *parallel.Pool
	} = solve.Settings{}

	_ func() float64 = solve.Settings{}.Tolerance
	_ fmt.Stringer   = solve.Auto
	_                = (*int)(new(solve.Method))
	_                = [5]int{solve.Auto: 0, solve.Factored: 1, solve.Direct: 2, solve.Iterative: 3, solve.Dense: 4}
)
