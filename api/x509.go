package api

import (
	"context"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func (s *Server) x509Routes() {
	route(s, everyone, "GET /authorities", "list-authorities", "List the manufacturers' CAs",
		func(ctx context.Context, _ *none) (*reply[view.Page[view.Authority]], error) {
			return answer(s.store.Authorities(ctx))
		})
	route(s, administrators, "POST /authorities", "add-authority", "Trust a manufacturer's CA. The first one opens the DTLS listener",
		func(ctx context.Context, in *with[view.NewAuthority]) (*reply[view.Authority], error) {
			return answer(s.store.AddAuthority(ctx, in.Body))
		}, created)
	route(s, administrators, "DELETE /authorities/{id}", "remove-authority", "Stop trusting a manufacturer's CA. Its transmitters stay in service",
		func(ctx context.Context, in *byID) (*none, error) { return nil, s.store.RemoveAuthority(ctx, in.ID) })
	route(s, everyone, "GET /certificate", "get-receiver-certificate", "Get the CA by which transmitters know the receiver",
		func(ctx context.Context, _ *none) (*reply[view.Certificate], error) {
			return answer(s.store.ReceiverCertificate(ctx))
		})
	route(s, everyone, "GET /transmitters/{id}/certificate", "get-certificate-name", "Get the name that may commission a transmitter by X.509",
		func(ctx context.Context, in *byID) (*reply[view.CertificateName], error) {
			return answer(s.store.CertificateName(ctx, in.ID))
		})
	route(s, installers, "PUT /transmitters/{id}/certificate", "set-certificate-name", "Register the name that may commission a transmitter by X.509",
		func(ctx context.Context, in *byIDWith[view.CertificateName]) (*reply[view.CertificateName], error) {
			return answer(s.store.SetCertificateName(ctx, in.ID, in.Body))
		})
}
