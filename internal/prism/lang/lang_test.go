package lang

import (
	"slices"
	"strings"
	"testing"
)

// bracketed writes an expression with every operation in brackets.
func bracketed(e *Expr) string {
	if e.Args == nil {
		return e.Text
	}
	parts := []string{e.Op}
	for _, arg := range e.Args {
		parts = append(parts, bracketed(arg))
	}
	return "(" + strings.Join(parts, " ") + ")"
}

func TestOperatorsBindAsInPRISM(t *testing.T) {
	for source, want := range map[string]string{
		"-2^2":              "(^ (negate 2) 2)",
		"2^3^2":             "(^ 2 (^ 3 2))",
		"!1=2 & b":          "(& (! (= 1 2)) b)",
		"a-b-c*d/e":         "(- (- a b) (/ (* c d) e))",
		"a=>b=>c<=>d|e":     "(=> a (=> b (<=> c (| d e))))",
		"a?b:c?d:e":         "(? a b (? c d e))",
		"a<b=c>=.5e-1":      "(= (< a b) (>= c .5e-1))",
		"func(max,1,2)//hi": "(max 1 2)",
	} {
		if e, err := ParseExpr("", source); err != nil || bracketed(e) != want {
			t.Errorf("%s is read as %s, %v; want %s", source, bracketed(e), err, want)
		}
	}
}

func TestFaultsNameTheirPlace(t *testing.T) {
	for source, want := range map[string]string{
		"mdp\nmodule m endmodule":                          "line 1, column 1: a model of the type MDP",
		"module m x : bool; endmodule":                     "it is an MDP",
		"dtmc\nmodule m\n  x : int;\nendmodule":            "line 3, column 7: x is unbounded",
		"dtmc module m endmodule\nsystem m endsystem":      "line 2, column 1: system … endsystem",
		"dtmc module m x : bool;\n[] x -> 1 (x'=x);":       `line 2, column 11: ":" should come here`,
		"dtmc module m x : bool; [] x -> [0.1,0.2] : true": "interval",
		"dtmc module m x : [0..1]":                         `the text ends where ";" should follow`,
		"dtmc formula f = " + strings.Repeat("(", 2000):    "nested",
		`P=? [ F "done" ]`:                                 "line 1, column 1",
	} {
		if _, err := Parse("m.prism", source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: error %v, want %q", source, err, want)
		}
	}
}

func TestPropertiesAreNamedAndSkippedOneByOne(t *testing.T) {
	all, err := ParseProperties("m.props", `const int T;
		"first": P=? [ F<=T (x=1) ]   // no semicolon
		P=? [ (F a) & (G b) ]
		1 - P=? [ X a ];
		R{"cost"}max=? [ C<=2*T ]; filter(sum, S=? [ a ]); P>0.5 [ a W b ]
		P=? [ F P>0 [ X a ] ]
		T=? [ F a
		  {b}{max} ]
		P=? [ X a ] / P=? [ X b ]
		filter(avg, P=? [ a U[1,T] b ], "init")`)
	if err != nil {
		t.Fatal(err)
	}
	var read, skipped []string
	for _, p := range all.List {
		if p.Fault == nil {
			read = append(read, p.Name)
		} else if skipped = append(skipped, p.Name); !strings.Contains(p.Fault.Error(), "not covered") {
			t.Errorf("%s: %v", p.Name, p.Fault)
		}
	}
	if want := []string{"first", `R{"cost"}max=? [ C<=2*T ]`, "T=? [ F a {b}{max} ]", `filter(avg, P=? [ a U[1,T] b ], "init")`}; !slices.Equal(read, want) || len(skipped) != 6 {
		t.Errorf("read %q\nskipped %q", read, skipped)
	}
}

func TestNamesAndBoundsInProperties(t *testing.T) {
	for source, want := range map[string]string{
		"P=? [ Smin<=s U[1,2] s=4 ]":        "(<= Smin s) 2 (= s 4)",
		"P=? [ Tmax>3 & b U<=Tmax Smax<s ]": "(& (> Tmax 3) b) Tmax (< Smax s)",
		"P=? [ a U<=b?1:2 max(s)=4 ]":       "a (? b 1 2) (= (max s) 4)",
		"P>=b?0.1:0.2 [ a U<=T !b ]":        "a T (! b)",
	} {
		all, err := ParseProperties("", source)
		if err != nil || len(all.List) != 1 || all.List[0].Fault != nil {
			t.Fatalf("%s: %+v, %v", source, all, err)
		}
		p := all.List[0]
		if got := bracketed(p.Left) + " " + bracketed(p.To) + " " + bracketed(p.Right); got != want || p.Text != source {
			t.Errorf("%s is read as %s, with the text %s; want %s", source, got, p.Text, want)
		}
	}
}

func TestModelsAreToldFromTables(t *testing.T) {
	for head, want := range map[string]bool{
		"// a die\ndtmc\nmodule die": true, "const int N;\nctmc": true, "dtmc\n0 1 1\n": false,
		"module,next,p\na,b,1\n": false, "const b\nb const\n": false, "label to\nmodule x\n": false,
	} {
		if Is(".txt", []byte(head)) != want {
			t.Errorf("%q: want %v", head, want)
		}
	}
}
