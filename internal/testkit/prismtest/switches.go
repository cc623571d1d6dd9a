package prismtest

import (
	"fmt"
	"strings"
)

// Switches returns a model of so many independent switches, and so of 2ⁿ states with n moves each.
// Switch k is xk. It goes on at the rate (k + 1)/10, and off at the rate fall, which is 0.7.
// The formula on counts those that are on, and the label "pair" holds when the first two are.
func Switches(n int) string {
	var s strings.Builder
	var names []string
	s.WriteString("ctmc\nconst double fall = 0.7;\n")
	for k := range n {
		fmt.Fprintf(&s, "module m%d x%[1]d : [0..1];\n", k)
		fmt.Fprintf(&s, "  [up%d] x%[1]d=0 -> %d/10 : (x%[1]d'=1);\n", k, k+1)
		fmt.Fprintf(&s, "  [] x%d=1 -> fall : (x%[1]d'=0);\nendmodule\n", k)
		names = append(names, fmt.Sprint("x", k))
	}
	fmt.Fprintf(&s, "formula on = %s;\nlabel \"pair\" = x0=1 & x1=1;\n", strings.Join(names, " + "))
	return s.String() + "rewards x0=1 : 2; [up1] true : 3; endrewards\n"
}
