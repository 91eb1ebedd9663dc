package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/internal/doctor"
	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store"
)

type doctorCommand struct {
	Strict bool `help:"Exit with 1 on a warning too."`
	serveFlags
}

func (*doctorCommand) Help() string {
	return `Run it as the receiver's user and with the receiver's flags, whether or not that is running. It changes nothing. The exit code is 1 if a check fails.

Examples:

	tocsin doctor --data /var/lib/tocsin --rct :5136
	tocsin doctor --strict --rct :5136 --database-url postgres://tocsin@db1,db2/tocsin --key-file /etc/tocsin/tocsin.key`
}

func (c *doctorCommand) Run(ctx context.Context) error {
	report := &doctor.Report{Out: os.Stdout}
	if err := c.validate(); err != nil {
		report.Add("flags", doctor.Failed(err))
	}
	report.Add("ports", doctor.Ports(ctx, doctor.Addresses{RCT: c.RCT, DC09: c.DC09, X509: c.X509, HTTP: c.HTTP, TLS: c.TLSCert != ""})...)
	report.Add("buffers", doctor.SocketBuffers())
	if c.DatabaseURL == "" {
		report.Add("disk", doctor.Disk(c.dataDir()))
	} else {
		report.Add("disk", doctor.ExternalDisk())
	}
	checkup := c.examineDatabase(ctx, report)
	report.Add("clock", append([]doctor.Finding{doctor.Clock()}, doctor.Clocks(checkup, time.Now())...)...)
	report.Add("certificates", doctor.Certificates(c.TLSCert, c.TLSKey, checkup, time.Now())...)

	if report.Failures > 0 || c.Strict && report.Warnings > 0 {
		return fmt.Errorf("checks that failed: %d, and that warn: %d", report.Failures, report.Warnings)
	}
	_, err := fmt.Printf("\nNo check failed. Warnings: %d.\n", report.Warnings)
	return err
}

// examineDatabase returns as much as it could learn.
func (c *doctorCommand) examineDatabase(ctx context.Context, report *doctor.Report) (checkup record.Checkup) {
	const subject = "database"
	defer func() { report.Add(subject, doctor.KeyFile(c.keyFile())...) }()
	if c.DatabaseURL == "" {
		major, err := postgres.Version(c.clusterDir())
		if err != nil {
			report.Add(subject, doctor.Failed(err))
			return checkup
		}
		programs := doctor.Programs(ctx, c.clusterConfig(nil), major)
		report.Add(subject, programs...)
		if major == 0 || len(programs) > 0 && programs[0].Level == doctor.Failure {
			return checkup
		}
	}
	err := c.maintain(ctx, func(m *store.Maintenance) (err error) {
		ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
		defer cancel()
		checkup, err = m.Checkup(ctx)
		return err
	})
	if err != nil {
		report.Add(subject, doctor.Failed(err))
		return checkup
	}
	report.Add(subject, doctor.Database(checkup, c.keyFile())...)
	report.Add("durability", doctor.Durability(checkup)...)
	return checkup
}
