package agenda

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

type task struct{ slot Slot }

func (t *task) AgendaSlot() *Slot { return &t.slot }

func TestAnAgendaAgreesWithAMap(t *testing.T) {
	var a Agenda[*task]
	model, tasks, random := map[*task]time.Duration{}, make([]task, 700), rand.New(rand.NewPCG(1, 1))
	for step := range 20_000 {
		item := &tasks[random.IntN(len(tasks))]
		// Growth and draining take turns.
		switch first, _, ok := a.First(); {
		case step/2500%2 == 1 && ok && random.IntN(2) == 0:
			item = first
			fallthrough
		case random.IntN(4) == 0:
			a.Remove(item)
			delete(model, item)
		default:
			model[item] = time.Duration(random.IntN(1000))
			a.Set(item, model[item])
		}
		want, listed := model[item]
		if due, ok := a.Due(item); due != want || ok != listed || a.Len() != len(model) {
			t.Fatalf("step %d: due %v, %v of %d, want %v, %v of %d", step, due, ok, a.Len(), want, listed, len(model))
		}
		if first, due, ok := a.First(); ok && (model[first] != due || due != slices.Min(slices.Collect(maps.Values(model)))) {
			t.Fatalf("step %d: the first is due at %v", step, due)
		}
	}
	if n := len(slices.Collect(a.All())); n != len(model) {
		t.Errorf("%d items, want %d", n, len(model))
	}
}
