package network

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// taskStates is about the least states that a worker takes at once in a sweep.
const taskStates = 1 << 11

// Up to leastWidth tasks for each level, workers would lose more in waiting for one another than they gain.
const leastWidth = 2

// way is that of a sweep through the rows.
type way int

const (
	outward way = iota // from the initial state
	inward
)

// levels is a rank's rows in the order of a sweep. No term of F joins two rows of a level, so workers can share it.
type levels struct {
	of   []int32 // by row
	rows [][]int // by level, ascending
}

func (p *Part) findLevels() *levels {
	l := p.back.flat
	first, end := int32(l.shards[0]), int32(l.shards[l.shardCount()])
	s := &levels{of: make([]int32, len(p.rows))}
	placed := make([]bool, len(p.rows))
	for _, row := range p.rowOrder {
		if row < first || row >= end {
			continue
		}
		for _, t := range l.terms[row] {
			if placed[t.row] {
				s.of[row] = max(s.of[row], s.of[t.row]+1)
			}
		}
		placed[row] = true
		for _, t := range l.terms[row] {
			if !placed[t.row] {
				s.of[t.row] = max(s.of[t.row], s.of[row]+1)
			}
		}
		s.rows = appendAt(s.rows, int(s.of[row]), int(row))
	}
	for _, rows := range s.rows {
		slices.Sort(rows)
	}
	return s
}

// schedule is the tasks of a sweep, level by level. A task is some groups of rows.
type schedule struct {
	tasks [][][]int
	ends  [2][]int // of the levels, by way
}

// newSchedule groups up to kernel.BundleLen of a level that have the same class, unless that is nil.
func (p *Part) newSchedule(class func(row int) *within) *schedule {
	s := new(schedule)
	for _, rows := range p.levels().rows {
		var groups [][]int
		open := map[*within]int{}
		for _, row := range rows {
			k, known := open[class(row)]
			if !known || len(groups[k]) == kernel.BundleLen || class(row) == nil {
				k, groups = len(groups), append(groups, nil)
				open[class(row)] = k
			}
			groups[k] = append(groups[k], row)
		}
		s.ends[inward] = append(s.ends[inward], len(s.tasks))
		for len(groups) > 0 {
			count := 0
			for size := 0; count < len(groups) && size < taskStates; count++ {
				size += len(groups[count]) * p.rows[groups[count][0]].len()
			}
			s.tasks, groups = append(s.tasks, groups[:count]), groups[count:]
		}
		s.ends[outward] = append(s.ends[outward], len(s.tasks))
	}
	slices.Reverse(s.ends[inward])
	for k, begin := range s.ends[inward] {
		s.ends[inward][k] = len(s.tasks) - begin
	}
	return s
}

// sweep calls visit for each group of rows, after those that come before it and share a term with it.
func (s *schedule) sweep(ctx context.Context, pool *parallel.Pool, w way, visit func(rows []int)) error {
	run := func(task int) {
		if w == inward {
			task = len(s.tasks) - 1 - task
		}
		for _, rows := range s.tasks[task] {
			visit(rows)
		}
	}
	if len(s.tasks) > leastWidth*len(s.ends[w]) {
		return divide.Levels(ctx, pool, s.ends[w], run)
	}
	for task := 0; task < len(s.tasks) && ctx.Err() == nil; task++ {
		run(task)
	}
	return ctx.Err()
}
