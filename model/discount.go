package model

import (
	"errors"
	"math/big"

	"github.com/kronmask/kronmask/internal/game"
)

// SetDiscount sets Discount to the float64 nearest to an exact factor from 0 to 1, and DiscountError
// to their distance, so that bounds hold for the factor itself.
//
// A factor of 0 counts the first step alone, whereas a Discount of 0 means none. Load refuses it
// for a chain of rates.
func (o *Options) SetDiscount(factor *big.Rat) error {
	if factor.Sign() < 0 || factor.Cmp(big.NewRat(1, 1)) > 0 {
		return errors.New("a discount is a factor from 0 to 1, such as 0.95")
	}
	nearest, _ := factor.Float64()
	distance := 0.0
	if nearest > 0 {
		distance = game.Distance(nearest, factor)
	}
	if nearest == 1 && distance > 0 {
		return errors.New("the factor is so near 1 that it rounds to 1: keep it 1e-16 or more below, or leave it out")
	}
	o.Discount, o.DiscountError, o.zeroDiscount = nearest, distance, nearest == 0
	return nil
}

// firstStepOnly reports whether the discount in force is an exact 0.
func (o Options) firstStepOnly() bool { return o.zeroDiscount && o.Discount == 0 }

var errNoTime = errors.New("Options.Discount 0 leaves no time to count in a chain of rates: give a factor above 0")
