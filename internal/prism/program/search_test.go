package program_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
)

// The drawn conditions are on three variables from −least to most.
const (
	least, most  = 6, 9
	declarations = "x : [-6..9]; y : [-6..9]; z : [-6..9];"
)

// drawInt returns an expression that has no fault.
func drawInt(t *rapid.T, depth int) string {
	if depth == 0 || rapid.Bool().Draw(t, "leaf") {
		return rapid.SampledFrom([]string{"x", "y", "z", "x", "y", "0", "1", "3", "(-4)", "7"}).Draw(t, "operand")
	}
	format := rapid.SampledFrom([]string{
		"(%s+%s)", "(%s-%s)", "(%s*%s)", "min(%s,%s,5)", "max(%s,-%s)", "mod(%s,1+max(%s,2))", "(mod(%s,7)+0*%s)",
		"floor(%s/(%s+0.5))", "round(%s/3+%s/2)", "pow(%s,mod(%s,3))", "ceil(log(1+pow(%s,2),2)+%s)", "(y>2 ? %s : %s)",
	}).Draw(t, "operator")
	return fmt.Sprintf(format, drawInt(t, depth-1), drawInt(t, depth-1))
}

func drawCondition(t *rapid.T, depth int) string {
	if depth == 0 || rapid.Bool().Draw(t, "comparison") {
		format := rapid.SampledFrom([]string{"%s=%s", "%s!=%s", "%s<%s", "%s<=%s", "%s>%s", "%s>=%s", "!(%s/%s<1)"})
		return fmt.Sprintf(format.Draw(t, "relation"), drawInt(t, 2), drawInt(t, 1))
	}
	format := rapid.SampledFrom([]string{"%s & %s", "(%s | %s)", "(%s => %s)", "((%s) <=> (%s))", "!(%s & %s)", "(z<0 ? %s : %s)"})
	return fmt.Sprintf(format.Draw(t, "connective"), drawCondition(t, depth-1), drawCondition(t, depth-1))
}

// valuations yields all in lexicographic order.
func valuations(yield func(*program.State) bool) {
	const n = least + most + 1
	for i := range n * n * n {
		values := []float64{float64(i/n/n - least), float64(i/n%n - least), float64(i%n - least)}
		if !yield(&program.State{Values: values}) {
			return
		}
	}
}

func initialStates(ctx context.Context, p *program.Program) (states []string, err error) {
	err = p.Initial(ctx, func(key []uint64) error {
		states = append(states, p.Describe(key))
		return nil
	})
	return states, err
}

// A label is evaluated with no intervals and no index.
func TestInitialStatesAreThoseThatMeetTheCondition(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		condition := drawCondition(t, 3)
		p := prismtest.Must(t, fmt.Sprintf(`dtmc formula f = %s; module m %s endmodule label "f" = f; init f endinit`, condition, declarations))
		var want []string
		for s := range valuations {
			if p.Labels[0].Eval(s) != 0 {
				want = append(want, fmt.Sprintf("(x=%v,y=%v,z=%v)", s.Values[0], s.Values[1], s.Values[2]))
			}
		}
		got, err := initialStates(t.Context(), p)
		if !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Fatalf("%s: %d states and the error %v; want %d", condition, len(got), err, len(want))
		}
	})
}

func TestInitialStatesInWideRanges(t *testing.T) {
	for condition, want := range map[string]string{
		"x=y & y=z & z=1234567890": "(x=1234567890,y=1234567890,z=1234567890)",
		"x+y+z=1":                  "(x=0,y=0,z=1) (x=0,y=1,z=0) (x=1,y=0,z=0)",
		"x=0 & y=0 & z=7 | x=2000000000 & y=x & z=0":     "(x=0,y=0,z=7) (x=2000000000,y=2000000000,z=0)",
		"!(x>0 | y>0) & mod(z, 1000000000)=5":            "(x=0,y=0,z=5) (x=0,y=0,z=1000000005)",
		"max(x,y)<1 & (z<1 | z>1999999999) & (x>0=>y=3)": "(x=0,y=0,z=0) (x=0,y=0,z=2000000000)",
	} {
		p := prismtest.Must(t, "dtmc const N = 2000000000; module m x : [0..N]; y : [0..N]; z : [0..N]; endmodule init "+condition+" endinit")
		if got, err := initialStates(t.Context(), p); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s: %v, %v; want %s", condition, got, err, want)
		}
	}
}

func TestIndexFindsTheGuardsThatHold(t *testing.T) {
	value := rapid.IntRange(-least, most)
	chaintest.Check(t, func(t *rapid.T) {
		var commands, items, labels strings.Builder
		for i := range rapid.SampledFrom([]int{1, 64, 65, 200}).Draw(t, "guards") {
			form := rapid.SampledFrom([]string{"x=%d & y=%d", "x=%d & %d<z", "y>=%d & y<=%d", "(x=%d | z=%d)"}).Draw(t, "form")
			guard := fmt.Sprintf(form, value.Draw(t, "value"), value.Draw(t, "value"))
			if i%8 == 0 {
				guard += " & " + drawCondition(t, 1)
			}
			fmt.Fprintf(&commands, "[] %s -> %d : true;\n", guard, i+1)
			fmt.Fprintf(&items, "%s : %d;\n", guard, i+1)
			fmt.Fprintf(&labels, "label \"l%d\" = %s;\n", i, guard)
		}
		const model = "ctmc module m %s %s endmodule rewards %s endrewards %s init mod(x+5*y+3*z, 13)=0 endinit"
		p := prismtest.Must(t, fmt.Sprintf(model, declarations, &commands, &items, &labels))
		stepper, s := p.System().NewStepper(), p.NewState()
		err := p.Initial(t.Context(), func(key []uint64) error {
			for slot := range p.Variables {
				s.Values[slot] = float64(p.Variables[slot].Value(key))
			}
			var want []float64
			sum := 0.0
			for i, label := range p.Labels {
				if label.Eval(s) != 0 {
					want = append(want, float64(i+1))
					sum += float64(i + 1)
				}
			}
			var moves program.Moves
			err := stepper.Step(&moves, key)
			if reward := p.Rewards[0].State.At(s); !slices.Equal(moves.Weights, want) || reward != sum {
				t.Fatalf("in %s: the commands %v and the reward %v; want %v", p.Describe(key), moves.Weights, reward, want)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}
