package prismtest

import (
	"fmt"
	"strings"

	"pgregory.net/rapid"
)

// Crowd is a drawn model of like modules m0, m1, … around a server. Module i has xi, from 0 to 2, and the bit yi.
// The server has the bit s, and g is a global bit. The formula load is the sum of the xi.
type Crowd struct {
	Continuous bool
	Members    int

	member, server []string // commands, in which # stands for each member, and @ for each other member
}

// The commands that a crowd draws from. W is a weight, and G a further condition. Weights are exact in binary.
var (
	memberCommands = []string{
		"[] x#<2 & G -> W : (x#'=x#+1);",
		"[] x#>0 & G -> W : (x#'=0) & (y#'=1-y#);",
		"[] G -> 0.25 : (x#'=mod(x#+1, 3)) + 0.75 : (g'=1-g);",
		"[] x#=0 & x@=1 -> W : (x#'=1);",
		"[serve#] x#>0 & G -> W : (x#'=x#-1);",
		"[tick] G -> 0.5 : (x#'=mod(x#+1, 3)) + 0.5 : true;",
		"[tick] x#!=1 -> (load=0 ? 0.25 : 0.5) : (x#'=1) + (load=0 ? 0.75 : 0.5) : (x#'=0);",
		"[give#_@] x#>0 -> W : (x#'=x#-1); [give@_#] x#<2 -> (x#'=x#+1);",
		"[call#] x#=0 -> W : (x#'=2); [call@] true -> 0.5 : (x#'=min(x#, 1)) + 0.5 : true;",
	}
	serverCommands = []string{
		"[] true -> 0.5 : (s'=1-s) + 0.5 : true;",
		"[serve#] s=0 | x#=2 -> (s'=1);",
		"[tick] true -> 0.25 : (s'=1-s) + 0.75 : true;",
		"[] x#=1 & s=1 -> (s'=0);",
	}
	conditions = []string{"true", "true", "load<3", "s=0", "g=0", "y#=0", "load-x#>0 | g=0"}
	rates      = []string{"0.5", "3", "1+load", "(s=1 ? 2 : 0.25)", "0.5*x#+0.25"}
)

// DrawCrowd returns a crowd with a number of members in a range.
func DrawCrowd(t *rapid.T, least, most int) Crowd {
	c := Crowd{Continuous: rapid.Bool().Draw(t, "ctmc"), Members: rapid.IntRange(least, most).Draw(t, "members")}
	for _, command := range rapid.SliceOfN(rapid.SampledFrom(memberCommands), 1, 4).Draw(t, "commands") {
		weight, condition := "1", "("+rapid.SampledFrom(conditions).Draw(t, "condition")+")"
		if c.Continuous {
			weight = rapid.SampledFrom(rates).Draw(t, "rate")
		}
		c.member = append(c.member, strings.NewReplacer("W", weight, "G", condition).Replace(command))
	}
	c.server = rapid.SliceOfN(rapid.SampledFrom(serverCommands), 0, 2).Draw(t, "server")
	return c
}

// String writes the model. Its rewards are 0.5 for each member at 2, and 1 + xi for the action servei.
func (c Crowd) String() string {
	var s strings.Builder
	s.WriteString(map[bool]string{false: "dtmc\n", true: "ctmc\n"}[c.Continuous])
	fmt.Fprintf(&s, "global g : [0..1];\nformula load = %s;\n", Each(c.Members, "x#", " + "))
	for i := range c.Members {
		fmt.Fprintf(&s, "module m%d x%[1]d : [0..2]; y%[1]d : [0..1];\n", i)
		for _, command := range c.member {
			c.write(&s, command, i)
		}
		s.WriteString("endmodule\n")
	}
	s.WriteString("module server s : [0..1];\n")
	for _, command := range c.server {
		if strings.Contains(command, "#") {
			command = Each(c.Members, command, "\n")
		}
		s.WriteString(command + "\n")
	}
	rewards := "x#=2 : 0.5;"
	if strings.Contains(s.String(), "[serve0]") {
		rewards += " [serve#] true : 1+x#;"
	}
	return s.String() + "endmodule\nrewards " + Each(c.Members, rewards, " ") + " endrewards\n"
}

// write writes a command of a member, for each other member if it names one.
func (c Crowd) write(s *strings.Builder, commands string, member int) {
	for command := range strings.SplitAfterSeq(strings.ReplaceAll(commands, "#", fmt.Sprint(member)), ";") {
		if !strings.Contains(command, "@") {
			s.WriteString(command + "\n")
			continue
		}
		for other := range c.Members {
			if other != member {
				s.WriteString(strings.ReplaceAll(command, "@", fmt.Sprint(other)) + "\n")
			}
		}
	}
}

// Each joins n copies of a text, with 0 to n−1 in place of #.
func Each(n int, text, separator string) string {
	copies := make([]string, n)
	for i := range copies {
		copies[i] = strings.ReplaceAll(text, "#", fmt.Sprint(i))
	}
	return strings.Join(copies, separator)
}
