package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

const (
	defaultFaultAfter = 30 * time.Second
	// outputStartWait and outputTestWait are how long a request waits for the node that runs the output.
	outputStartWait = 8 * time.Second
	outputTestWait  = 20 * time.Second
	// maxOutputBytes has room for the longest list of sites, and certificates.
	maxOutputBytes = 4 << 20
)

func (s *Server) outputRoutes() {
	roomy := allow(maxOutputBytes, 2*outputTestWait)
	route(s, administrators, "GET /output-types", "list-output-types", "List the types of output, with their settings",
		func(context.Context, *none) (*reply[view.Page[view.OutputType]], error) {
			return answer(view.All(s.config.Outputs.Describe()), nil)
		})
	route(s, administrators, "GET /outputs", "list-outputs", "List the outputs, with their state and lag", s.listOutputs)
	route(s, administrators, "POST /outputs", "create-output", "Create an output and start it", s.createOutput, created, roomy)
	route(s, administrators, "GET /outputs/{id}", "get-output", "Get an output, with its state and lag",
		func(ctx context.Context, in *byID) (*reply[view.Output], error) {
			o, err := s.store.Output(ctx, in.ID)
			return answer(s.config.Outputs.Present(o), err)
		})
	route(s, administrators, "PATCH /outputs/{id}", "change-output", "Change an output, which keeps its cursor and slots", s.changeOutput, roomy)
	route(s, administrators, "DELETE /outputs/{id}", "delete-output", "Delete an output",
		func(ctx context.Context, in *byID) (*none, error) {
			return &none{}, s.store.DeleteOutput(ctx, in.ID)
		})
	route(s, administrators, "POST /outputs/{id}/test", "test-output", "Try an output's link, without raising an alarm",
		func(ctx context.Context, in *byID) (*reply[view.OutputTest], error) {
			problem, err := s.store.TestOutput(ctx, in.ID, outputTestWait)
			return answer(view.OutputTest{OK: problem == "", Problem: problem}, err)
		}, roomy)
	route(s, administrators, "GET /outputs/{id}/points.csv", "export-output-points", "Export an output's point list", s.outputPoints, csvRoute)
}

func (s *Server) listOutputs(ctx context.Context, _ *none) (*reply[view.Page[view.Output]], error) {
	outputs, err := s.store.Outputs(ctx)
	shown := make([]view.Output, len(outputs))
	for i, o := range outputs {
		shown[i] = s.config.Outputs.Present(o)
	}
	return answer(view.All(shown), err)
}

func (s *Server) createOutput(ctx context.Context, in *with[view.NewOutput]) (*reply[view.Output], error) {
	b := in.Body
	o := record.Output{Type: b.Type, Enabled: true, FaultAfter: defaultFaultAfter}
	issued, err := s.editOutput(&o, view.OutputChange{
		Name: &b.Name, Listen: &b.Listen, Connect: &b.Connect, SiteIDs: &b.SiteIDs, Conditions: &b.Conditions,
		Settings: b.Settings, Enabled: b.Enabled, FaultAfter: &b.FaultAfter,
	})
	if err != nil {
		return nil, err
	}
	if o, err = s.store.CreateOutput(ctx, o); err != nil {
		return nil, err
	}
	o = s.startedOutput(ctx, o)
	if o.Progress.Unbound {
		undo := store.WithAudit(ctx, view.AuditEntry{Actor: callerOf(ctx).Name, Action: "withdraw-output", Target: fmt.Sprintf("/outputs/%d", o.ID)})
		if err := s.store.DeleteOutput(undo, o.ID); err != nil {
			return nil, err
		}
		return nil, huma.Error409Conflict("the output was not created, because it cannot listen: " + o.Progress.Problem)
	}
	shown := s.config.Outputs.Present(o)
	shown.Issued = issued
	return answer(shown, nil)
}

func (s *Server) changeOutput(ctx context.Context, in *byIDWith[view.OutputChange]) (*reply[view.Output], error) {
	var issued map[string]string
	o, err := s.store.ChangeOutput(ctx, in.ID, func(o *record.Output) (err error) {
		issued, err = s.editOutput(o, in.Body)
		return err
	})
	if err != nil {
		return nil, err
	}
	shown := s.config.Outputs.Present(s.startedOutput(ctx, o))
	shown.Issued = issued
	return answer(shown, nil)
}

// startedOutput returns o as it stands once a node has started it. The change is
// stored whatever happens here, so the request must not fail.
func (s *Server) startedOutput(ctx context.Context, o record.Output) record.Output {
	if o.Enabled && s.store.AwaitOutput(ctx, o.ID, o.Revision, outputStartWait) == nil {
		if started, err := s.store.Output(ctx, o.ID); err == nil {
			return started
		}
	}
	return o
}

// editOutput applies a change and checks the result. It returns the secrets that it made up.
func (s *Server) editOutput(o *record.Output, c view.OutputChange) (map[string]string, error) {
	o.Name, o.Enabled = *cmp.Or(c.Name, &o.Name), *cmp.Or(c.Enabled, &o.Enabled)
	o.Listen, o.Connect = *cmp.Or(c.Listen, &o.Listen), *cmp.Or(c.Connect, &o.Connect)
	if c.FaultAfter != nil && *c.FaultAfter > 0 {
		o.FaultAfter = time.Duration(*c.FaultAfter) * time.Second
	}
	if c.SiteIDs != nil {
		o.SiteIDs = make([]int64, len(*c.SiteIDs))
		for i, id := range *c.SiteIDs {
			o.SiteIDs[i] = int64(id)
		}
	}
	if c.Conditions != nil {
		o.Conditions = 0
		for _, condition := range *c.Conditions {
			if _, err := alarm.ParseCondition(string(condition)); err != nil {
				return nil, invalid(err)
			}
			o.Conditions |= condition.Bit()
		}
	}
	if o.Settings == nil {
		o.Settings = map[string]json.RawMessage{}
	}
	for name, value := range c.Settings {
		if o.Settings[name] = value; len(value) == 0 || string(value) == "null" {
			delete(o.Settings, name)
		}
	}
	issued, err := s.config.Outputs.Prepare(o)
	if err != nil {
		return nil, invalid(err)
	}
	return issued, nil
}

func (s *Server) outputPoints(ctx context.Context, in *byID) (*huma.StreamResponse, error) {
	o, err := s.store.Output(ctx, in.ID)
	if err != nil {
		return nil, err
	}
	if !s.config.Outputs.Present(o).HasPoints {
		return nil, huma.Error404NotFound("this output passes on events and shows no state, so it has no point list")
	}
	slots, err := s.store.OutputSlots(ctx, o.ID)
	if err != nil {
		return nil, err
	}
	rows, err := s.config.Outputs.Points(o, slots)
	if err != nil {
		return nil, err
	}
	return s.csvFile(fmt.Sprintf("output-%d-points.csv", o.ID), rows[0], rowsOf(rows[1:])), nil
}
