package device

import (
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// maxHeld limits the requests that wait for the database.
const maxHeld = 64

// A Job is what must be done outside the device before a request is answered.
type Job struct {
	// Acknowledgement is to be made in Tocsin. If it is nil, Memory is to be saved.
	Acknowledgement *Acknowledgement
	request         request
}

// errHeld says that the request has become a Job.
var errHeld = errors.New("held")

// hold puts off the answer to a request until its job is finished.
func (d *Device) hold(r request, a *Acknowledgement) error {
	if len(d.server.held) >= maxHeld {
		return bacnet.AbortOutOfResources
	}
	d.server.held[r.exchange] = true
	d.server.jobs = append(d.server.jobs, Job{a, r})
	return errHeld
}

// NextJob hands out each job once. Finish must be called for it.
func (d *Device) NextJob() (job Job, ok bool) {
	for len(d.server.jobs) > 0 {
		job, d.server.jobs = d.server.jobs[0], d.server.jobs[1:]
		if a := job.Acknowledgement; a == nil || a.current() {
			return job, true
		}
		d.Finish(job, bacnet.ErrInvalidTimeStamp, d.now)
	}
	return Job{}, false
}

// Finish answers a job's request, with an Error if the job failed.
func (d *Device) Finish(job Job, failure error, now time.Time) {
	d.now = now
	delete(d.server.held, job.request.exchange)
	d.answer(job.request, nil, failure)
	if a := job.Acknowledgement; a != nil && failure == nil && a.current() {
		d.acknowledge(a.point, a.By, d.stamp(now))
	}
	d.pump()
}

// HasJobs reports whether NextJob has anything to look at.
func (d *Device) HasJobs() bool { return len(d.server.jobs) > 0 }
