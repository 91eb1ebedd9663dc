package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/tocsin-arc/tocsin/internal/stream"
)

const (
	minPoolSize = 8
	// One connection is in use, and one spare for while that is being closed.
	urgentPoolSize = 2
	connectTimeout = 5 * time.Second
)

// A commit must be on disk, and on the synchronous standby if there is one,
// whatever the server's default. A client that falls silent must not keep the
// log's lock; for a node, adoption ends its sessions sooner than this. A list's query
// takes less time than starting workers for it, and must leave cores for commits.
const sessionSettings = `
	SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') <> 'remote_apply';
	SET default_transaction_isolation = 'read committed';
	SET idle_in_transaction_session_timeout = '10s';
	SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3;
	SET jit = off; SET max_parallel_workers_per_gather = 0;
	SET TIME ZONE 'UTC';`

// The receiver's statements all look rows up by key, so their plans need not
// depend on their arguments.
const urgentSettings = `
	SET plan_cache_mode = force_generic_plan;
	SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_memoize = off;`

func parseURL(url, sessions string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		if strings.Contains(url, "@") {
			err = fmt.Errorf("%w (in a password, write / as %%2F, # as %%23 and ? as %%3F)", err)
		}
		return nil, fmt.Errorf("read the database URL: %w", err)
	}
	conn := config.ConnConfig
	conn.RuntimeParams["application_name"] = sessions
	conn.RuntimeParams["client_encoding"] = "UTF8"
	conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, connectTimeout)
	dialer := net.Dialer{KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 3 * time.Second, Interval: time.Second, Count: 3}}
	conn.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		socket, err := dialer.DialContext(ctx, network, address)
		return stream.Direct(socket), err
	}
	conn.OnNotice = noteCancelledWait
	return config, nil
}

func newPool(base *pgxpool.Config, size int32, settings string) (*pgxpool.Pool, error) {
	config := base.Copy()
	config.MaxConns = size
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, connectTimeout)
		defer cancel()
		registerArrays(conn.TypeMap())
		_, err := conn.Exec(ctx, settings)
		return err
	}
	config.PrepareConn = discardOldPlans
	return pgxpool.NewWithConfig(context.Background(), config)
}

// While a table is tiny all its indexes look alike, and a plan may scan the whole
// of the wrong one. PostgreSQL keeps that plan until the table is next analysed,
// however an import or a carrier's outage has made it grow meanwhile.
const (
	planLife  = 2 * time.Second
	plannedAt = "planned at"
)

func discardOldPlans(ctx context.Context, conn *pgx.Conn) (usable bool, err error) {
	notes := conn.PgConn().CustomData()
	if at, _ := notes[plannedAt].(time.Time); time.Since(at) < planLife {
		return true, nil
	}
	notes[plannedAt] = time.Now()
	_, err = conn.Exec(ctx, "DISCARD PLANS")
	return err == nil, ctx.Err()
}

// If the wait for a synchronous standby is cancelled, PostgreSQL reports the
// commit as a success, with only a warning that it may not have been replicated.
var errUnreplicated = errors.New("the wait for the synchronous standby was cancelled")

const cancelledWait = "cancelled wait"

func noteCancelledWait(conn *pgconn.PgConn, notice *pgconn.Notice) {
	const queryCanceled, adminShutdown = "57014", "57P01"
	if notice.Code == queryCanceled || notice.Code == adminShutdown {
		conn.CustomData()[cancelledWait] = true
	}
}

func checkReplicated(conn *pgconn.PgConn) error {
	if _, ok := conn.CustomData()[cancelledWait]; ok {
		delete(conn.CustomData(), cancelledWait)
		return errUnreplicated
	}
	return nil
}
