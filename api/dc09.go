package api

import (
	"context"
	"encoding/hex"
	"net/netip"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// DC09 is what the API needs from the SIA DC-09 server of its own node.
type DC09 interface {
	Addr() netip.AddrPort
	// Refusals returns the frames refused lately, newest first.
	Refusals() []record.Refusal
}

func (s *Server) dc09Routes() {
	route(s, everyone, "GET /dc09/refusals", "list-refusals", "List the DC-09 frames that this node refused lately", s.listRefusals)
	route(s, administrators, "POST /dc09/accounts", "adopt-account", "Turn an unknown DC-09 account into a transmitter",
		func(ctx context.Context, in *with[view.Adoption]) (*reply[view.Transmitter], error) {
			t, err := s.store.Adopt(ctx, in.Body)
			return s.inEffect(ctx, t, err)
		}, created)
}

func (s *Server) listRefusals(ctx context.Context, in *view.RefusalQuery) (*reply[view.Refusals], error) {
	// A refused frame may hold any site's events.
	if scope := callerOf(ctx).Sites; scope != nil {
		if in.Account == "" {
			return nil, huma.Error422UnprocessableEntity("an installer sees the refusals of one transmitter at a time: give its account")
		}
		own, err := s.store.Transmitters(ctx, scope, view.TransmitterQuery{Paging: view.Paging{Limit: 1}, Account: in.Account, Protocol: alarm.DC09})
		if err != nil {
			return nil, err
		}
		if len(own.Items) == 0 {
			return nil, huma.Error404NotFound("none of your DC-09 transmitters has that account")
		}
	}
	list := view.Refusals{Items: []view.Refusal{}}
	if s.config.DC09 == nil {
		return answer(list, nil)
	}
	list.Listening = s.config.DC09.Addr().String()
	for _, r := range s.config.DC09.Refusals() {
		if in.Account == "" || strings.EqualFold(in.Account, r.Account) {
			list.Items = append(list.Items, view.Refusal{
				Reason: string(r.Reason), Explanation: r.Explanation, Account: r.Account, Encrypted: r.Encrypted,
				Source: r.From.String(), Network: r.Network, Hex: hex.EncodeToString(r.Bytes), Text: escaped(r.Bytes),
				First: r.First.UTC(), Last: r.Last.UTC(), Count: r.Count, Resolved: r.Resolved,
			})
		}
	}
	return answer(list, nil)
}

// escaped returns bytes as printable ASCII that still reads as a frame.
func escaped(b []byte) string {
	quoted := strconv.QuoteToASCII(string(b))
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}
