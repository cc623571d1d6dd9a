package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/model"
)

func (j *job) addCheckpointFlag() {
	addFlag(j.cmd, "checkpoint", "FILE", "save a long run there, and resume from it", into(&j.checkpoint))
}

// question names all that the results depend on.
func (j *job) question(m *model.Model) [32]byte {
	if j.sweep {
		return m.Question(j.settings, j.players...)
	}
	return m.Question(j.settings)
}

// begin checks that all ranks have the same question, and opens its checkpoint. It returns the model to go on with.
func (j *job) begin(m *model.Model) (*model.Model, error) {
	ctx, group := j.cmd.Context(), ranks.Of(&j.pool)
	if group.Alone() && j.checkpoint == "" {
		return m, nil
	}
	question := j.question(m)
	if same, err := group.Same(ctx, append(question[:], j.checkpoint...)); !same || err != nil {
		return nil, cmp.Or(err, errors.New("the ranks have different models or flags: "+
			"give them all the same arguments, and files that every node sees"))
	}
	if j.checkpoint == "" {
		return m, nil
	}
	file, err := checkpoint.Open(ctx, group, j.checkpoint, question)
	if err != nil {
		m, file, err = j.openAsListed(m, err)
	}
	if err != nil {
		return nil, err
	}
	if file.HoldsWork() {
		tell(j.cmd.ErrOrStderr(), "resuming from "+text.Printable(j.checkpoint))
	}
	j.process.checkpoint.Store(file)
	checkpoint.Set(&j.pool, file)
	return m, nil
}

// openAsListed opens a checkpoint that was refused for a model that is not listed, in case it is that
// of the listing. It returns the listed model with it.
func (j *job) openAsListed(m *model.Model, refusal error) (*model.Model, *checkpoint.File, error) {
	ctx, group := j.cmd.Context(), ranks.Of(&j.pool)
	other, err := group.Any(ctx, errors.Is(refusal, checkpoint.ErrOtherQuestion))
	if err != nil || !other {
		return nil, nil, refusal
	}
	listed, err := m.Listed(ctx)
	if group.Agree(ctx, err) != nil || listed == m {
		return nil, nil, cmp.Or(ctx.Err(), refusal)
	}
	file, err := checkpoint.Open(ctx, group, j.checkpoint, j.question(listed))
	return listed, file, err
}

// end closes the checkpoint, if there is one, of a command that has the given outcome.
func (j *job) end(outcome error) error {
	file := checkpoint.Of(&j.pool)
	if file == nil {
		return outcome
	}
	err := file.Close(outcome == nil)
	if errors.Is(outcome, context.Canceled) && err == nil && file.HoldsWork() {
		tell(j.cmd.ErrOrStderr(), "the same command resumes from "+text.Printable(j.checkpoint))
	}
	return cmp.Or(outcome, err)
}
