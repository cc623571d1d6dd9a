package program_test

import (
	"errors"
	"fmt"
	"math/bits"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/parallel"
)

func TestConstantsHavePRISMsValues(t *testing.T) {
	for source, want := range map[string]float64{
		"22/7": 22.0 / 7, "-2^2": 4, "2^3^2": 512, "round(-1.5)": -1, "mod(-1,3)": 2, "log(8,2)": 3, "floor(-0.5)": -1,
		"min(3,1.5,2)": 1.5, "true ? 1 : mod(1,0)": 1, "1-0.999999999999": 1e-12, "0.1*3 > 0.3 ? 1 : 0": 1,

		// The binomial series, and 1 − eˣ for a small x.
		"1-(1-1e-12)^64": 6.3999999997984e-11, "1-pow(1-1e-30, 1e6)": 1e-24, "1-pow(1-1e-40, 1/4)": 2.5e-41,
		"1-min(1-1e-20, 1)": 1e-20, "max(1-1e-20)-1": -1e-20, "1-0.1-0.9": 0, "pow(2.0, 2000)/pow(2.0, 1999)": 2,
		"floor(pow(27, 1/3))": 3, "floor(1000^(1/3))": 10, "floor(log(1000, 10))": 3, "ceil(log(0.001, 10))": -3,
		"log(pow(2.0, -1070), 2)": -1070, "round(0.49999999999999994)": 0, "+2": 2,

		"mod(1103515245*1103515245, 1000)": 25, "mod(pow(3, 100), 1000)": 1, "9007199254740993-9007199254740992": 1,
		"2^53+1 > 2^53 ? 1 : 0": 1, "2^53+1 = 2^53 ? 1 : 0": 0, "mod(floor(2^60+1), 2)": 1, "1/10^20": 1e-20,
	} {
		e, _ := lang.ParseExpr("", source)
		term, err := program.NewScope(nil).Constant(e, lang.Double)
		if got, _ := term.Constant(); err != nil || got != want {
			t.Errorf("%s = %v, %v; want %v", source, got, err, want)
		}
	}
}

func TestFaultsOfMeaning(t *testing.T) {
	const head = "dtmc const N; const double p = 0.5; global g : bool;\nmodule a x : [0..N]; "
	for _, c := range []struct{ rest, given, want string }{
		{"endmodule", "", "line 1, column 12: the constant N has no value"},
		{"endmodule", "N=1.5", `N is an int, and ChainOptions.Constants gives it "1.5"`},
		{"endmodule", "n=1", "did you mean N?"},
		{"endmodule", "p=1", "p has a value here"},
		{"endmodule", "N=-1", "is empty"},
		{"[] y=0 -> true; endmodule", "N=1", "line 2, column 25: there is no variable, constant or formula y"},
		{"[] x -> true; endmodule", "N=1", "an int, where a bool is needed"},
		{"[] true -> (x'=x/2); endmodule", "N=1", "use floor, ceil or round"},
		{"[] x+g=1 -> true; endmodule", "N=1", "+ takes numbers"},
		{"[go] true -> (g'=true); endmodule", "N=1", "g is global"},
		{"[] true -> (x'=0)&(x'=1); endmodule", "N=1", "changed twice"},
		{"endmodule module b [] true -> (x'=0); endmodule", "N=1", "belongs to another module"},
		{"endmodule module b = a [N=N] endmodule", "N=1", "rename it too"},
		{"[] f -> true; endmodule formula f = !f;", "N=1", "in terms of itself"},
		{"endmodule rewards [og] true : 1; endrewards", "N=1", "no command has the action og"},
		{"y : [0..mod(1,N)]; endmodule", "N=0", "divisor 0"},
		{"y : [0..x]; endmodule", "N=1", "must be constant"},
		{"y : [0..mod(2^2000, 3)]; endmodule", "N=1", "no int"},
		{"endmodule const M; const bool B;", "", "the constants N, M, B have no values"},
		{"endmodule formula f = 1; module b = a [x=y, f=N] endmodule", "N=1", "f is a formula"},
		{"endmodule formula f = 1; module b = a [x=y, N=f] endmodule", "N=1", "f is a formula"},
		{"[] min(x, 1) = 0 -> true; endmodule module b = a [x=y, min=floor] endmodule", "N=1", "no function of 2 values"},
		{"endmodule module b = a [x=y] endmodule module c = b [x=z] endmodule", "N=1", "y of b keeps its name"},
		{"endmodule module b = c [z=y] endmodule module c = b [y=z] endmodule", "N=1", "an earlier copy"},
		{"[] f -> true; endmodule formula f = g & f;", "N=1", "in terms of itself"},
	} {
		given := map[string]string{}
		if name, value, ok := strings.Cut(c.given, "="); ok {
			given[name] = value
		}
		if _, err := prismtest.Compile(head+c.rest, given); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %s: error %v, want %q", c.rest, c.given, err, c.want)
		}
	}
}

// valueAt returns that of an expression in x, which no folding of constants can see.
func valueAt(t *testing.T, source string, x float64) (float64, error) {
	t.Helper()
	scope := program.NewScope(nil)
	scope.Slot("x", "", lang.Int)
	e, _ := lang.ParseExpr("", source)
	term, err := scope.Compile(e, lang.Double)
	if err != nil {
		t.Fatal(err)
	}
	s := program.State{Values: []float64{x}}
	return term.Eval(&s), s.Fault
}

func TestWholeRootsAndLogarithmsOfVariables(t *testing.T) {
	for base := 2; base <= 50; base++ {
		for n, power := 2, base*base; power < 1<<31; n, power = n+1, power*base {
			for source, want := range map[string]int{
				"floor(pow(x, 1/%[2]d))": base, "ceil(x^(1/%[2]d))": base, "floor(pow(x-1, 1/%[2]d))": base - 1,
				"floor(log(x, %[1]d))": n, "ceil(log(x, %[1]d))": n, "ceil(log(x+1, %[1]d))": n + 1, "floor(log(1/x, %[1]d))": -n,
			} {
				source = fmt.Sprintf(source, base, n)
				if got, err := valueAt(t, source, float64(power)); err != nil || got != float64(want) {
					t.Errorf("%s at %d = %v, %v; want %d", source, power, got, err, want)
				}
			}
		}
	}
}

func TestAnIntThatReadsAVariableIsExactOrAFault(t *testing.T) {
	const x = 1<<30 + 1
	for _, source := range []string{"mod(x*x, 2)", "x*x+1-x*x", "x^2", "mod(2^53+1, x)", "2^53+1-x", "max(x, 2^60+1)-2^60", "floor(x*1e9)"} {
		if got, err := valueAt(t, source, x); err == nil || !strings.Contains(err.Error(), "2^53") {
			t.Errorf("%s = %v, %v", source, got, err)
		}
	}
	for source, want := range map[string]float64{"1.0*x*x": x * x, "x/2^60": x * 0x1p-60, "x < 2^60 ? 1 : 0": 1, "mod(x*8388607, 2)": 1} {
		if got, err := valueAt(t, source, x); err != nil || got != want {
			t.Errorf("%s = %v, %v; want %v", source, got, err, want)
		}
	}
}

func TestCopiesCountAgainstTheBudget(t *testing.T) {
	source := "ctmc module m0 x0 : bool; [] x0 -> " + strings.Repeat("1 : true + ", 1000) + "1 : true; endmodule\n"
	for i := 1; i < 1000; i++ {
		source += fmt.Sprintf("module m%d = m0 [x0=x%[1]d] endmodule\n", i)
	}
	m, err := lang.Parse("m.prism", source)
	if err != nil {
		t.Fatal(err)
	}
	_, err = program.Compile(m, nil, &parallel.Pool{Memory: 20 << 20})
	if _, ok := errors.AsType[*parallel.MemoryError](err); !ok {
		t.Errorf("error %v", err)
	}
}

func TestFormulasThatDoubleAreRefused(t *testing.T) {
	source := "dtmc module a x : [0..1]; [] true -> f : true; endmodule formula f = ff + ff;"
	for name := "ff"; len(name) < 60; name += "f" {
		source += "formula " + name + " = " + name + "f + " + name + "f;"
	}
	if _, err := prismtest.Compile(source+"formula "+strings.Repeat("f", 60)+" = x;", nil); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("error %v", err)
	}
}

func TestALongStateIsCutAfterAVariable(t *testing.T) {
	for variables, ending := range map[int]string{3: ",x2=0)", 500: "=0,…)"} {
		var source strings.Builder
		for i := range variables {
			fmt.Fprintf(&source, "x%d : [0..1];\n", i)
		}
		p := prismtest.Must(t, "dtmc module m\n"+source.String()+"endmodule")
		got := p.Brief(p.Start())
		if !strings.HasPrefix(got, "(x0=0,") || !strings.HasSuffix(got, ending) || len(got) > 410 {
			t.Errorf("%d variables: %s", variables, got)
		}
	}
}

func TestCountingFunctionsCountTheirTruths(t *testing.T) {
	const source = `dtmc module m a : bool; b : bool; c : bool; [] true -> true; endmodule
		label "exactly" = exactlyOneOf(a, b, c); label "least" = atLeastOneOf(a, b, c); label "most" = atMostOneOf(a, b, c);`
	p := prismtest.Must(t, source)
	for truths := range uint(8) {
		s, count := p.NewState(), bits.OnesCount(truths)
		for v := range 3 {
			s.Values[v] = float64(truths >> v & 1)
		}
		for i, want := range []bool{count == 1, count >= 1, count <= 1} {
			if got := p.Labels[i].Term.Expr().At(s); got != 0 != want {
				t.Errorf("%s of %03b is %v", p.Labels[i].Name, truths, got)
			}
		}
	}
}
