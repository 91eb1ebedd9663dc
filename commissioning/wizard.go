package commissioning

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type (
	// A Survey is all that is known of a commissioning at one time. A store.Store takes it.
	Survey = record.Survey
	// A Commissioning is one run of the wizard, as the HTTP API gives it.
	Commissioning = view.Commissioning
	// NextStep asks to end a step, as the HTTP API takes it.
	NextStep = view.NextStep
)

// Assess returns how a commissioning stands: what its earlier steps found, and
// what the survey shows of the present one.
func Assess(s Survey) Commissioning {
	c := s.Saved
	if c.Step == view.StepDone {
		return c
	}
	if c.Step != view.StepConnect && outdated(s) {
		c.Step, c.Walk, c.Checks, c.Verdict = view.StepConnect, nil, nil, ""
	}
	c.Transmitter, c.SiteAddress, c.Receiver, c.Unrestored = s.Transmitter, s.Site.Address, s.Receiver, unrestored(s)
	if c.TestUntil = s.Site.TestUntil; !c.TestUntil.After(s.Now) {
		c.TestUntil = never
	}
	var checks []view.Check
	switch c.Step {
	case view.StepConnect:
		c.Paths, checks, c.Prompt = connect(s)
	case view.StepWalk:
		c.Walk, checks, c.Prompt = walk(s)
	case view.StepFailure:
		checks, c.Prompt = failure(s)
	default:
		checks, c.Prompt = review(c.Unrestored)
	}
	for i := range checks {
		checks[i].Step = c.Step
	}
	c.Checks, c.Ready = slices.Concat(c.Checks, checks), !has(checks, view.Waiting)
	if c.Step == view.StepReview {
		c.Verdict = verdict(c.Checks)
	}
	return c
}

// outdated reports whether the tests so far were of other keys or other limits.
func outdated(s record.Survey) bool {
	if !s.Transmitter.Decommissioned.IsZero() || s.Transmitter.Times != s.Saved.Transmitter.Times {
		return true
	}
	return slices.ContainsFunc(s.Saved.Paths, func(p view.PathProgress) bool {
		return !p.Milestones[len(p.Milestones)-1].Reached.Equal(s.Paths[p.Name].Established)
	})
}

// Advance ends the present step, and returns what is to be saved for the next.
func Advance(s Survey, request NextStep, by string) (Commissioning, error) {
	c := Assess(s)
	switch {
	case c.Step != request.From || c.Step == view.StepDone:
		return c, fmt.Errorf("the commissioning is at the step %s, not %s", c.Step, request.From)
	case !c.Ready && c.Step == view.StepConnect:
		return c, errors.New("every path must be in service before the tests")
	case !c.Ready && !request.Skip:
		return c, fmt.Errorf("the step %s is not complete: finish it, or skip it", c.Step)
	}
	for i, check := range c.Checks {
		if check.Result == view.Waiting {
			c.Checks[i].Result = view.Incomplete
		}
	}
	steps := view.Steps()
	c.Step, c.Ready, c.Prompt = steps[slices.Index(steps, c.Step)+1], false, ""
	if c.Step == view.StepDone {
		c.Finished, c.FinishedBy, c.TestUntil = s.Now.UTC(), by, never
	}
	return c, nil
}

func has(checks []view.Check, result view.Result) bool {
	return slices.ContainsFunc(checks, func(c view.Check) bool { return c.Result == result })
}

func verdict(checks []view.Check) view.Result {
	switch {
	case has(checks, view.Failed):
		return view.Failed
	case has(checks, view.Incomplete), has(checks, view.Waiting):
		return view.Incomplete
	}
	return view.Passed
}

func passedIf(done bool) view.Result {
	if done {
		return view.Passed
	}
	return view.Waiting
}

// unrestored names the points that test mode is hiding from the operators.
func unrestored(s record.Survey) (names []string) {
	for _, p := range s.Points {
		if e := p.Onset; e.Test && p.Condition.Alarming() {
			name := e.Description
			if e.Zone != "" {
				name += fmt.Sprintf(" (%s)", cmp.Or(e.ZoneName, "zone "+e.Zone))
			}
			names = append(names, name)
		}
	}
	return names
}

func review(unrestored []string) ([]view.Check, string) {
	check := view.Check{Name: "Everything restored", Result: passedIf(len(unrestored) == 0)}
	if len(unrestored) == 0 {
		return []view.Check{check}, "Finish, to put the site back in service and get the certificate."
	}
	check.Detail = "Still active: " + strings.Join(unrestored, ", ")
	return []view.Check{check}, check.Detail + ". Restore it, or it becomes a real alarm when test mode ends."
}
