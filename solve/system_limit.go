package solve

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/rounding"
)

// Limit returns the long-run distribution Gμ on the Traps, and 0 elsewhere.
// Under the rule Never, with no horizon or discount, that is all of it.
func (s *System) Limit(ctx context.Context, tol float64) (*Solution, error) {
	if s.divided() {
		return s.onWhole("the long-run distribution of", func(whole *System) (*Solution, error) { return whole.Limit(ctx, tol) })
	}
	tol = s.tolerance(tol)
	classes, err := s.trapClasses(ctx)
	if err != nil {
		return nil, err
	}
	method := s.settings.Method
	if len(classes) == 0 {
		return &Solution{X: make([]float64, s.size), Method: max(method, Direct)}, nil
	}
	ways := []func(context.Context, float64) (*Solution, error){s.limitImplicit, s.limitListed}
	switch {
	case s.players == 1 || method == Direct || method == Dense:
		ways = ways[1:]
	case method == Auto && (s.modest() || s.thin()):
		slices.Reverse(ways)
	}
	found, err := ways[0](ctx, tol)
	if beyondMeans(err) && len(ways) > 1 {
		if other, failure := ways[1](ctx, tol); !beyondMeans(failure) {
			found, err = other, failure
		}
	}
	if err != nil {
		return nil, err
	}
	found.Rel += s.startRel()
	return found, nil
}

func (s *System) limitListed(ctx context.Context, tol float64) (*Solution, error) {
	f, err := s.factorize(ctx, tol)
	if err != nil {
		return nil, err
	}
	found, err := f.Limit(ctx, s.listed.extend(s.start()))
	if err != nil {
		return nil, err
	}
	traps, err := s.Traps(ctx)
	found.X = found.X[:s.size]
	keep(found.X, traps)
	return found, err
}

// limitImplicit multiplies each closed class's stationary vector by the chance
// of ending in it.
func (s *System) limitImplicit(ctx context.Context, tol float64) (*Solution, error) {
	vectors, err := s.workVectors(byKrylov)
	if err != nil {
		return nil, err
	}
	chances, err := s.trapChances(ctx, tol/4, vectors)
	if err != nil {
		return nil, err
	}
	found, err := s.cycleVisits(ctx, tol/4, vectors)
	if err != nil {
		return nil, err
	}
	var worst float64 // of a class's chance over its sum
	for c, members := range s.layout.classes {
		scale := chances.X[c] / sumOver(found.X, members)
		for _, j := range members {
			found.X[j] *= scale
		}
		worst = max(worst, scale)
	}
	found.Abs = (2*worst*found.Abs + chances.Abs) * (1 + rounding.Gamma(8))
	found.Rel = chances.Rel + rounding.Gamma(4)
	found.Iterations += chances.Iterations
	return found, nil
}

func sumOver(x []float64, members []int) float64 {
	var sum rounding.Sum
	for _, j := range members {
		sum.Add(x[j])
	}
	return sum.Value()
}

// trapChances returns the probability of ending in each closed class. Errors in
// the residual of ν reach them unmagnified, since mass is only passed on.
func (s *System) trapChances(ctx context.Context, tol, vectors float64) (*Solution, error) {
	classes := s.layout.classes
	if len(classes) == 1 && s.until == Never && s.stop == nil {
		return &Solution{X: []float64{1}}, nil
	}
	m, err := s.operator(ctx)
	if err != nil {
		return nil, err
	}
	improve := m.krylov(vectors, nil)
	if err := m.proveTau(ctx, improve); err != nil {
		return nil, err
	}
	visits, err := m.solve(ctx, query{b: s.start(), tol: tol}, improve)
	if err != nil {
		return nil, err
	}
	arrivals := make([]float64, s.size)
	if err := m.op.Apply(ctx, arrivals, visits.X); err != nil {
		return nil, err
	}
	kernel.Axpy(1, s.start(), arrivals)
	chances := &Solution{Rel: m.rel + rounding.Gamma(3), Iterations: visits.Iterations}
	for _, members := range classes {
		chances.X = append(chances.X, sumOver(arrivals, members))
	}
	// The residual is taken again, since solve has cleared negative entries.
	for j, live := range m.live {
		if live {
			chances.Abs += math.Abs(arrivals[j] - visits.X[j])
		}
	}
	chances.Abs = m.defect(chances.Abs, kernel.AbsSum(visits.X))
	return chances, nil
}

// cycleVisits returns, on each closed class, the expected visits between two
// returns to one of its states. They are proportional to its stationary vector.
func (s *System) cycleVisits(ctx context.Context, tol, vectors float64) (*Solution, error) {
	traps, err := s.Traps(ctx)
	if err != nil {
		return nil, err
	}
	m, err := s.newImplicit(ctx, traps, math.Inf(1))
	if err != nil {
		return nil, err
	}
	x, b := make([]float64, s.size), make([]float64, s.size)
	anchors, err := s.anchors(ctx, m, x, b)
	if err != nil {
		return nil, err
	}
	clear(x)
	for _, j := range anchors {
		x[j], m.live[j] = 1, false
	}
	if !slices.Contains(m.live, true) {
		return &Solution{X: x, Method: Iterative}, nil
	}
	if err := m.op.Apply(ctx, b, x); err != nil {
		return nil, err
	}
	improve := m.krylov(vectors, nil)
	if err := m.proveTau(ctx, improve); err != nil {
		return nil, err
	}
	found, err := m.solve(ctx, query{b: b, tol: tol / float64(len(anchors))}, improve)
	if err != nil {
		return nil, err
	}
	found.Abs += m.rel * (kernel.AbsSum(found.X) + found.Abs) // for the rounding of b
	for _, j := range anchors {
		found.X[j] = 1
	}
	return found, nil
}

// anchors returns a state of each closed class that runs often return to: the
// heaviest after some lazy steps. x and next are scratch space.
func (s *System) anchors(ctx context.Context, m *implicit, x, next []float64) ([]int, error) {
	const steps = 32
	trivial := true
	for _, members := range s.layout.classes {
		trivial = trivial && len(members) == 1
		for _, j := range members {
			x[j] = 1
		}
	}
	for step := 0; step < steps && !trivial; step++ {
		if err := m.op.Apply(ctx, next, x); err != nil {
			return nil, err
		}
		kernel.Axpy(1, next, x)
	}
	var anchors []int
	for _, members := range s.layout.classes {
		anchors = append(anchors, slices.MaxFunc(members, func(a, b int) int { return cmp.Compare(x[a], x[b]) }))
	}
	return anchors, nil
}
