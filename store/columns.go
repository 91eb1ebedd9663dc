package store

import (
	"time"

	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// The functions in this file turn rows into one array for each column, which is
// how a single statement writes many. The zero time stands for NULL.

func pathColumns(rows []*db.Path) db.SavePathsParams {
	return db.SavePathsParams{
		ID:              convert(rows, func(r *db.Path) int64 { return r.ID }),
		TransmitterID:   convert(rows, func(r *db.Path) int64 { return r.TransmitterID }),
		Name:            convert(rows, func(r *db.Path) string { return r.Name }),
		Revision:        convert(rows, func(r *db.Path) int64 { return r.Revision }),
		Retired:         convert(rows, func(r *db.Path) bool { return r.Retired }),
		SecretHandle:    convert(rows, func(r *db.Path) int64 { return r.SecretHandle }),
		SecretKey:       convert(rows, func(r *db.Path) []byte { return r.SecretKey }),
		SecretExpires:   convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.SecretExpires) }),
		Keys:            convert(rows, func(r *db.Path) []byte { return r.Keys }),
		CandidateHandle: convert(rows, func(r *db.Path) int64 { return r.CandidateHandle }),
		MasterHandle:    convert(rows, func(r *db.Path) int64 { return r.MasterHandle }),
		DeviceID:        convert(rows, func(r *db.Path) []byte { return r.DeviceID }),
		NewDeviceID:     convert(rows, func(r *db.Path) []byte { return r.NewDeviceID }),
		SessionID:       convert(rows, func(r *db.Path) int64 { return r.SessionID }),
		SessionCipher:   convert(rows, func(r *db.Path) int16 { return r.SessionCipher }),
		SessionHash:     convert(rows, func(r *db.Path) int16 { return r.SessionHash }),
		SessionIssued:   convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.SessionIssued) }),
		NodeID:          convert(rows, func(r *db.Path) int64 { return r.NodeID }),
		Epoch:           convert(rows, func(r *db.Path) int64 { return r.Epoch }),
		State:           convert(rows, func(r *db.Path) string { return r.State }),
		SteppedUp:       convert(rows, func(r *db.Path) bool { return r.SteppedUp }),
		Substituted:     convert(rows, func(r *db.Path) bool { return r.Substituted }),
		Heard:           convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.Heard) }),
		Address:         convert(rows, func(r *db.Path) string { return r.Address }),
		IntervalMs:      convert(rows, func(r *db.Path) int64 { return r.IntervalMs }),
		Pull:            convert(rows, func(r *db.Path) bool { return r.Pull }),
		InServiceAt:     convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.InServiceAt) }),
		RetiredAt:       convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.RetiredAt) }),
		ClaimedAt:       convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.ClaimedAt) }),
		FailedAt:        convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.FailedAt) }),
		SubstitutedAt:   convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.SubstitutedAt) }),
		ContactedAt:     convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.ContactedAt) }),
		IdentifiedAt:    convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.IdentifiedAt) }),
		KeyedAt:         convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.KeyedAt) }),
		EstablishedAt:   convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.EstablishedAt) }),
		Hitch:           convert(rows, func(r *db.Path) string { return r.Hitch }),
		HitchFrom:       convert(rows, func(r *db.Path) string { return r.HitchFrom }),
		HitchAt:         convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.HitchAt) }),
	}
}

// sessionColumns takes rows in order of id.
func sessionColumns(rows []*db.Path) db.SetSessionsParams {
	c := db.SetSessionsParams{
		Ids:           convert(rows, func(r *db.Path) int64 { return r.ID }),
		Revision:      convert(rows, func(r *db.Path) int64 { return r.Revision }),
		SessionID:     convert(rows, func(r *db.Path) int64 { return r.SessionID }),
		SessionCipher: convert(rows, func(r *db.Path) int16 { return r.SessionCipher }),
		SessionHash:   convert(rows, func(r *db.Path) int16 { return r.SessionHash }),
		SessionIssued: convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.SessionIssued) }),
		NodeID:        convert(rows, func(r *db.Path) int64 { return r.NodeID }),
		Epoch:         convert(rows, func(r *db.Path) int64 { return r.Epoch }),
		Heard:         convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.Heard) }),
		ClaimedAt:     convert(rows, func(r *db.Path) time.Time { return timeOrZero(r.ClaimedAt) }),
	}
	c.Keys, c.KeysStart, c.KeysLength = joined(convert(rows, func(r *db.Path) []byte { return r.Keys }))
	c.Addresses, c.AddressStart, c.AddressLength = joined(convert(rows, func(r *db.Path) string { return r.Address }))
	return c
}

// joined returns the values as one, and what substr needs to take each out again.
func joined[V string | []byte](values []V) (all []byte, starts, lengths []int32) {
	next := int32(1)
	lengths = convert(values, func(v V) int32 { return int32(len(v)) })
	starts = convert(lengths, func(n int32) int32 { next += n; return next - n })
	all = make([]byte, 0, next)
	for _, v := range values {
		all = append(all, v...)
	}
	return all, starts, lengths
}

func eventColumns(rows []*db.CopyEventsParams) db.AddEventsParams {
	type row = db.CopyEventsParams
	return db.AddEventsParams{
		ID:            convert(rows, func(r *row) int64 { return r.ID }),
		Received:      convert(rows, func(r *row) time.Time { return r.Received }),
		Occurred:      convert(rows, func(r *row) time.Time { return timeOrZero(r.Occurred) }),
		Sent:          convert(rows, func(r *row) time.Time { return timeOrZero(r.Sent) }),
		SiteID:        convert(rows, func(r *row) int64 { return r.SiteID }),
		TransmitterID: convert(rows, func(r *row) int64 { return r.TransmitterID }),
		RepeatOf:      convert(rows, func(r *row) int64 { return r.RepeatOf }),
		AlarmID:       convert(rows, func(r *row) int64 { return r.AlarmID }),
		Active:        convert(rows, func(r *row) int32 { return r.Active }),
		Awaiting:      convert(rows, func(r *row) int32 { return r.Awaiting }),
		Restore:       convert(rows, func(r *row) bool { return r.Restore }),
		Test:          convert(rows, func(r *row) bool { return r.Test }),
		Kind:          convert(rows, func(r *row) string { return r.Kind }),
		Account:       convert(rows, func(r *row) string { return r.Account }),
		Path:          convert(rows, func(r *row) string { return r.Path }),
		Format:        convert(rows, func(r *row) string { return r.Format }),
		Code:          convert(rows, func(r *row) string { return r.Code }),
		Condition:     convert(rows, func(r *row) string { return r.Condition }),
		Area:          convert(rows, func(r *row) string { return r.Area }),
		Zone:          convert(rows, func(r *row) string { return r.Zone }),
		UserNumber:    convert(rows, func(r *row) string { return r.UserNumber }),
		Point:         convert(rows, func(r *row) string { return r.Point }),
		Description:   convert(rows, func(r *row) string { return r.Description }),
		Text:          convert(rows, func(r *row) string { return r.Text }),
		Details:       convert(rows, func(r *row) []byte { return r.Details }),
		Raw:           convert(rows, func(r *row) []byte { return r.Raw }),
	}
}

func alarmColumns(rows []*db.Alarm) db.SaveAlarmsParams {
	return db.SaveAlarmsParams{
		ID:             convert(rows, func(r *db.Alarm) int64 { return r.ID }),
		SiteID:         convert(rows, func(r *db.Alarm) int64 { return r.SiteID }),
		TransmitterID:  convert(rows, func(r *db.Alarm) int64 { return r.TransmitterID }),
		Condition:      convert(rows, func(r *db.Alarm) string { return r.Condition }),
		Subject:        convert(rows, func(r *db.Alarm) string { return r.Subject }),
		Priority:       convert(rows, func(r *db.Alarm) int16 { return r.Priority }),
		State:          convert(rows, func(r *db.Alarm) string { return r.State }),
		Incident:       convert(rows, func(r *db.Alarm) bool { return r.Incident }),
		IncidentID:     convert(rows, func(r *db.Alarm) int64 { return r.IncidentID }),
		Account:        convert(rows, func(r *db.Alarm) string { return r.Account }),
		Path:           convert(rows, func(r *db.Alarm) string { return r.Path }),
		Code:           convert(rows, func(r *db.Alarm) string { return r.Code }),
		Area:           convert(rows, func(r *db.Alarm) string { return r.Area }),
		Zone:           convert(rows, func(r *db.Alarm) string { return r.Zone }),
		Description:    convert(rows, func(r *db.Alarm) string { return r.Description }),
		Text:           convert(rows, func(r *db.Alarm) string { return r.Text }),
		Onsets:         convert(rows, func(r *db.Alarm) int64 { return r.Onsets }),
		Restored:       convert(rows, func(r *db.Alarm) bool { return r.Restored }),
		OpenedAt:       convert(rows, func(r *db.Alarm) time.Time { return r.OpenedAt }),
		LastOnsetAt:    convert(rows, func(r *db.Alarm) time.Time { return r.LastOnsetAt }),
		RaisedAt:       convert(rows, func(r *db.Alarm) time.Time { return r.RaisedAt }),
		Escalated:      convert(rows, func(r *db.Alarm) bool { return r.Escalated }),
		ClaimedBy:      convert(rows, func(r *db.Alarm) string { return r.ClaimedBy }),
		AcknowledgedBy: convert(rows, func(r *db.Alarm) string { return r.AcknowledgedBy }),
		AcknowledgedAt: convert(rows, func(r *db.Alarm) time.Time { return timeOrZero(r.AcknowledgedAt) }),
		ClosedBy:       convert(rows, func(r *db.Alarm) string { return r.ClosedBy }),
		ClosedAt:       convert(rows, func(r *db.Alarm) time.Time { return timeOrZero(r.ClosedAt) }),
		Outcome:        convert(rows, func(r *db.Alarm) string { return r.Outcome }),
	}
}

func pointColumns(rows []*point) db.AddPointsParams {
	return db.AddPointsParams{
		TransmitterID: convert(rows, func(r *point) int64 { return r.onset.TransmitterID }),
		Condition:     convert(rows, func(r *point) string { return string(r.onset.Condition) }),
		Point:         convert(rows, func(r *point) string { return r.onset.Point }),
		SiteID:        convert(rows, func(r *point) int64 { return r.onset.SiteID }),
		EventID:       convert(rows, func(r *point) int64 { return r.onset.ID }),
		Since:         convert(rows, func(r *point) time.Time { return r.onset.Received }),
		Test:          convert(rows, func(r *point) bool { return r.hidden }),
	}
}

func receiptColumns(rows []*sender) db.AddReceiptsParams {
	return db.AddReceiptsParams{
		PathID:     convert(rows, func(r *sender) int64 { return r.ID }),
		KeyID:      convert(rows, func(r *sender) int64 { return r.KeyID }),
		Ordinal:    convert(rows, func(r *sender) int32 { return r.Ordinal }),
		Digest:     convert(rows, func(r *sender) []byte { return r.Digest }),
		EventID:    convert(rows, func(r *sender) int64 { return r.EventID }),
		OriginalID: convert(rows, func(r *sender) int64 { return r.OriginalID }),
		Occurred:   convert(rows, func(r *sender) time.Time { return r.Occurred }),
	}
}

func dc09ReceiptColumns(rows []*db.Dc09Receipt) db.SaveDC09ReceiptsParams {
	return db.SaveDC09ReceiptsParams{
		PathID:   convert(rows, func(r *db.Dc09Receipt) int64 { return r.PathID }),
		Sequence: convert(rows, func(r *db.Dc09Receipt) int32 { return r.Sequence }),
		Digest:   convert(rows, func(r *db.Dc09Receipt) []byte { return r.Digest }),
		Received: convert(rows, func(r *db.Dc09Receipt) time.Time { return r.Received }),
	}
}
