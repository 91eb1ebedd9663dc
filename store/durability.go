package store

import (
	"context"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// DurabilityWarnings names each setting of the database under which an
// acknowledged event could be lost, and how to mend it.
func (s *Store) DurabilityWarnings(ctx context.Context) ([]string, error) {
	settings, err := s.q.DurabilitySettings(ctx)
	if err != nil {
		return nil, err
	}
	return durabilityWarnings(settings, severalServers(&s.pool.Config().ConnConfig.Config)), nil
}

// severalServers looks past the fallbacks that only try one server without TLS.
func severalServers(config *pgconn.Config) bool {
	for _, other := range config.Fallbacks {
		if other.Host != config.Host || other.Port != config.Port {
			return true
		}
	}
	return false
}

func durabilityWarnings(settings db.DurabilitySettingsRow, failsOver bool) (warnings []string) {
	if settings.Fsync != "on" {
		warnings = append(warnings, "fsync is off, so a power cut can lose acknowledged events: set fsync = on")
	}
	if settings.FullPageWrites != "on" {
		warnings = append(warnings, "full_page_writes is off, so a power cut can corrupt the database: set full_page_writes = on")
	}
	if settings.StandbyNames == "" && (failsOver || settings.Standbys > 0) {
		warnings = append(warnings, "no standby is synchronous, so a failover can lose acknowledged events: set synchronous_standby_names")
	}
	return warnings
}
