package process

import "github.com/kronmask/kronmask/internal/solver"

// Described returns an Implicit operator with another Family, Name and Cure among its Traits.
func Described(op Operator, family solver.Method, name, cure string) Operator {
	o := op.(*byRows)
	traits := o.traits
	traits.Family, traits.Name, traits.Cure = family, name, cure
	return &byRows{matrix: o.matrix, network: o.network, traits: traits}
}
