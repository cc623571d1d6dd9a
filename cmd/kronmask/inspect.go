package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/model"
)

// shownStarts is the most starts that the table lists for a chain.
const shownStarts = 6

// inspection is what inspect prints for one game.
type inspection struct {
	States     string         `json:"states"`
	Players    int            `json:"players"`
	Coupled    bool           `json:"coupled"`
	Continuous bool           `json:"continuous,omitempty"`
	Chains     []chainSummary `json:"chains"`
	Plans      []planSummary  `json:"plans"`

	// For properties, and for a model in the PRISM language. There are no chains unless it is listed.
	Transitions number `json:"transitions,omitempty"`
	Held        string `json:"held,omitempty"`

	facts    string // the size in words
	counting string // see Model.Counting
	brief    bool   // the text leaves out the chains, as it does for properties alone
}

// chainSummary describes the chain of some consecutive players.
type chainSummary struct {
	FirstPlayer int          `json:"first_player"` // from 1
	Players     int          `json:"players"`
	States      int          `json:"states"`
	Transitions int          `json:"transitions"`
	Starts      []string     `json:"starts"` // of each kind of player
	Transient   classSummary `json:"transient"`
	Closed      classSummary `json:"closed"`
}

// classSummary describes all the transient classes, or all the closed ones.
type classSummary struct {
	Classes int     `json:"classes"`
	States  int     `json:"states"`
	Largest []class `json:"largest"`
}

type class struct {
	States  int      `json:"states"`
	Period  int      `json:"period"`  // 0 for a state that a run cannot return to
	Members []string `json:"members"` // the first few
}

// planSummary describes one solve and the events that share it.
type planSummary struct {
	Kind        string   `json:"kind"`
	Events      []string `json:"events"`
	Refusal     string   `json:"refusal,omitempty"`
	Method      string   `json:"method,omitempty"`
	Rounds      number   `json:"rounds"`
	Work        number   `json:"operations"`
	Memory      number   `json:"memory_bytes"`
	Streamed    []string `json:"streamed,omitempty"`
	Transitions number   `json:"streamed_transitions,omitempty"`
}

func newInspect(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect MODEL",
		Short: "Show the states, classes and periods, and what run would do",
		Long: `Inspect describes a model's chains, and the method, work and memory that run
would use with the same flags. It solves nothing.`,
		Example: `  kronmask inspect ratings.csv
  kronmask inspect chutes.yaml --players 4 --event 'odd=sum(from * to) % 7 == 0'`,
	}
	j := newJob(p, cmd)
	j.addPropertyFlags()
	j.addGivenFlag()
	j.addSolverFlags()
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		var all []inspection
		err := j.each(args[0], func(m *model.Model) error {
			in, err := j.inspectRun(m)
			in.brief = j.hasProperties() && len(m.Events()) == 0
			all = append(all, in)
			return err
		})
		if err != nil {
			return err
		}
		err = write(cmd, func(w io.Writer) error {
			switch {
			case *asJSON && j.sweep:
				return writeJSON(w, all)
			case *asJSON:
				return writeJSON(w, all[0])
			}
			return writeEach(w, all, writeInspection)
		})
		return j.orFaults(err)
	}
	return cmd
}

// inspectRun describes a model, and what run would do with it.
func (j *job) inspectRun(m *model.Model) (inspection, error) {
	ctx, s := j.cmd.Context(), j.settings
	plans, err := m.Plans(ctx, s)
	if err := j.putOff(err); err != nil {
		return inspection{}, err
	}
	held, err := m.Holding(ctx, s)
	refused := slices.ContainsFunc(plans, func(p model.Plan) bool { return p.Refusal != nil })
	if err != nil && !refused { // a refusal tells the cause
		return inspection{}, err
	}
	in, err := inspect(ctx, m, held == nil || held.Listed)
	if err != nil {
		return inspection{}, err
	}
	if held != nil {
		in.Transitions, in.Held = number(held.Transitions), "in a Kronecker descriptor"
		if held.Listed {
			in.Held = "listed"
		}
		if held.Counts > 0 {
			in.Held = fmt.Sprintf("among %s counts of like modules", text.Count(float64(held.Counts)))
		}
		in.facts += fmt.Sprintf(", with %s transitions %s", text.Count(held.Transitions), in.Held)
	}
	for _, p := range plans {
		p.Memory += in.heldBytes()
		in.Plans = append(in.Plans, summarizePlan(p))
	}
	return in, nil
}

// heldBytes returns about what a run holds before it solves: the program itself, and the listed chains
// with their classes and the names of their states.
func (in inspection) heldBytes() float64 {
	const programBytes, stateBytes, transitionBytes = 8e6, 40, 30
	bytes := programBytes
	for _, c := range in.Chains {
		bytes += stateBytes*float64(c.States) + transitionBytes*float64(c.Transitions)
	}
	return bytes
}

// inspect describes a model, and if asked its chains, which takes their listing.
func inspect(ctx context.Context, m *model.Model, withChains bool) (inspection, error) {
	var chains []model.ChainSummary
	var err error
	if withChains {
		chains, err = m.Chains(ctx)
	}
	if err != nil {
		return inspection{}, err
	}
	size, err := m.Size(ctx)
	if err != nil {
		return inspection{}, err
	}
	counting, err := m.Counting(ctx)
	if err != nil {
		return inspection{}, err
	}
	in := inspection{
		States: size.States(), Players: size.Players, Coupled: size.Coupled, Continuous: size.Continuous,
		Chains: []chainSummary{}, facts: size.String(), counting: counting,
	}
	for _, c := range chains {
		in.Chains = append(in.Chains, chainSummary{
			FirstPlayer: c.FirstPlayer + 1, Players: c.Players, States: c.States, Transitions: c.Transitions,
			Starts: c.Starts, Transient: newClassSummary(c.Transient), Closed: newClassSummary(c.Closed),
		})
	}
	return in, nil
}

func newClassSummary(s model.ClassSummary) classSummary {
	largest := make([]class, len(s.Largest))
	for i, c := range s.Largest {
		largest[i] = class(c)
	}
	return classSummary{Classes: s.Classes, States: s.States, Largest: largest}
}

func summarizePlan(p model.Plan) planSummary {
	s := planSummary{Kind: kindName(p.Average), Events: p.Events}
	if p.Refusal != nil {
		s.Refusal = spelling.WithFlags(p.Refusal.Error())
		return s
	}
	s.Method, s.Rounds, s.Work, s.Memory = p.Method.String(), number(p.Rounds), number(p.Work), number(p.Memory)
	for i, streamed := range p.Streamed {
		if streamed {
			s.Streamed, s.Transitions = append(s.Streamed, p.Events[i]), number(p.Transitions)
		}
	}
	return s
}

func writeInspection(w io.Writer, in inspection) error {
	fmt.Fprintln(w, heading(in.facts, in.counting))
	if in.Coupled {
		fmt.Fprintln(w, "The players are coupled: they share each round's draw.")
	}
	if in.brief {
		in.Chains = nil
	}
	for _, c := range in.Chains {
		if err := writeChain(w, c, in.Players); err != nil {
			return err
		}
	}
	for _, p := range in.Plans {
		if err := writePlan(w, p); err != nil {
			return err
		}
	}
	return nil
}

func writeChain(w io.Writer, c chainSummary, players int) error {
	whose := ""
	switch {
	case c.Players > 1:
		whose = fmt.Sprintf(" of players %d to %d", c.FirstPlayer, c.FirstPlayer+c.Players-1)
	case players > 1:
		whose = fmt.Sprintf(" of player %d", c.FirstPlayer)
	}
	fmt.Fprintf(w, "\nChain%s: %s, %s\n", whose, plural(c.States, "state", "states"), plural(c.Transitions, "transition", "transitions"))
	shape := fmt.Sprintf("%s with %s, %s with %s",
		plural(c.Transient.Classes, "transient class", "transient classes"), plural(c.Transient.States, "state", "states"),
		plural(c.Closed.Classes, "closed class", "closed classes"), plural(c.Closed.States, "state", "states"))
	if c.Transient.Classes+c.Closed.Classes == 1 {
		shape = "irreducible: 1 closed class"
	}
	fmt.Fprintf(w, "  starts in %s\n  %s\n", listOf(c.Starts[:min(len(c.Starts), shownStarts)], len(c.Starts)), shape)
	return writeRows(w, "  ", slices.Concat([][]string{{"class", "states", "period", "members"}}, classRows("closed", c.Closed), classRows("transient", c.Transient)))
}

func classRows(kind string, s classSummary) (rows [][]string) {
	for _, c := range s.Largest {
		period := strconv.Itoa(c.Period)
		if c.Period == 0 {
			period = "-"
		}
		rows = append(rows, []string{kind, strconv.Itoa(c.States), period, listOf(c.Members, c.States)})
	}
	if hidden := s.Classes - len(s.Largest); hidden > 0 {
		rows = append(rows, []string{kind, "…", "", fmt.Sprintf("(%d more, none larger)", hidden)})
	}
	return rows
}

// listOf joins the first few of so many names.
func listOf(first []string, all int) string {
	list := text.Printable(strings.Join(first, ", "))
	if len(first) < all {
		list += ", …"
	}
	return list
}

func writePlan(w io.Writer, p planSummary) error {
	const shownEvents = 20
	list := func(names []string) string { return listOf(names[:min(len(names), shownEvents)], len(names)) }
	fmt.Fprintf(w, "\nPlan for the %ss: %s\n", p.Kind, list(p.Events))
	if p.Refusal != "" {
		return writeRows(w, "  ", [][]string{{"run would refuse:", p.Refusal}})
	}
	rows := [][]string{{"method", p.Method}}
	if p.Rounds > 0 {
		rows = append(rows, []string{"rounds", "about " + text.Count(float64(p.Rounds))})
	}
	if p.Streamed != nil {
		rows = append(rows, []string{"streamed", fmt.Sprintf("%s (%s transitions)", list(p.Streamed), text.Count(float64(p.Transitions)))})
	}
	return writeRows(w, "  ", append(rows,
		[]string{"work", "about " + text.Count(float64(p.Work)) + " operations"},
		[]string{"memory", "about " + text.Bytes(float64(p.Memory))}))
}
