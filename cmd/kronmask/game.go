package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

func (j *job) addGameFlags() {
	cmd, o := j.cmd, &j.options
	addFlag(cmd, "players", "P", "copies of the chain; a range or a list, such as 1..50, sweeps", func(s string) (err error) {
		j.players, err = parsePlayers(s)
		j.sweep = len(j.players) > 1 || strings.Contains(s, "..")
		return err
	})
	addChoice(cmd, "until", "whose finishing ends the game (default first)", func(s string) error {
		o.Until = new(map[string]solve.Until{"first": solve.First, "all": solve.All}[s])
		return nil
	}, "first", "all")
	orders := []string{solve.Together.String(), solve.Turns.String(), solve.Random.String()}
	addChoice(cmd, "order", "who moves in a step: all, the next in turn, or one at random", func(s string) error {
		o.Order = new(solve.Order(slices.Index(orders, s)))
		return nil
	}, orders...)
	addFlag(cmd, "start", "STATE", "a state, or uniform (default the file's, else the first state)", into(&o.Start), "uniform")
	cmd.Flags().StringVar(&o.StartFile, "start-file", "", "read the start distribution from a `FILE`")
	addFlag(cmd, "stop", "EXPR", "the states at which counting ends", into(&o.Stop))
	cmd.Flags().BoolVar(&o.Return, "return", false, "do not stop at the start: count until the run comes back")
	addFlag(cmd, "horizon", "N", "count only the first N steps, or with rates up to the time N", func(s string) (err error) {
		t, ok := plain.Exact(s)
		if ok && t.IsInt() && t.Sign() >= 0 && t.Num().BitLen() < bits.UintSize {
			o.Horizon, o.Duration = cmp.Or(int(t.Num().Int64()), solve.NoRounds), 0
			return nil
		}
		o.Horizon = 0
		o.Duration, err = plain.Number(s)
		if err != nil || !(o.Duration > 0 && o.Duration <= math.MaxFloat64) {
			return errors.New("give a whole number of steps from 0, or with rates a time up to 1e308")
		}
		return nil
	})
	addFlag(cmd, "discount", "X", "weigh step k, from 0, by X^k", func(s string) error {
		factor, ok := plain.Exact(s)
		if !ok || factor.Sign() < 0 || factor.Cmp(big.NewRat(1, 1)) > 0 {
			return errors.New("give a factor from 0 to 1, such as 0.95, or a rate with --discount-rate")
		}
		if factor.Sign() > 0 && factor.Cmp(big.NewRat(1, 2)) < 0 {
			j.lowFactor = strings.TrimSpace(s)
		}
		return o.SetDiscount(factor)
	})
	addFlag(cmd, "discount-rate", "R", "discount by the factor 1/(1+R), as in 3%", func(s string) error {
		rate, ok := plain.Exact(s)
		if !ok || rate.Sign() < 0 {
			return errors.New("give a rate for each step of at least 0, such as 3% or 0.03")
		}
		if rate.Cmp(big.NewRat(1, 1)) >= 0 && !strings.Contains(s, "%") {
			j.highRate = strings.TrimSpace(s)
		}
		return o.SetDiscount(rate.Inv(rate.Add(rate, big.NewRat(1, 1))))
	})
}

// discountFlags holds the flags for a discount as they were typed, where they look like slips.
type discountFlags struct{ lowFactor, highRate string }

func (j *job) addGivenFlag() {
	addFlag(j.cmd, "given", "EXPR", "take totals over the runs that end in such a state", into(&j.options.Given))
}

func (j *job) load(path string) (*model.Model, error) {
	options := j.options
	if len(j.players) > 0 {
		options.Players = j.players[0]
	}
	switch flags := j.cmd.Flags(); {
	case flags.Changed("discount") && flags.Changed("discount-rate"):
		return nil, errors.New("both --discount and --discount-rate are given: keep one")
	case j.lowFactor != "":
		j.warn(fmt.Sprintf("--discount %s is a factor, so each step weighs %.3g times the one before: for a rate, use --discount-rate %[1]s", j.lowFactor, options.Discount))
	case j.highRate != "":
		j.warn(fmt.Sprintf("--discount-rate %s is a rate of 100%% or more, so each step weighs %.3g times the one before: for a percentage, write %[1]s%%", j.highRate, options.Discount))
	}
	options.Chain.Stdin = j.cmd.InOrStdin()
	return model.Load(j.cmd.Context(), path, options)
}
