package spt_test

import (
	"context"
	"log"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

func ExampleOpen() {
	category, _ := alarm.ParseCategory("SP4")
	client, err := spt.Open(spt.Config{
		Category:  category,
		StateFile: "spt.json",
		Paths: []spt.Path{{
			Receivers: []string{"arc1.example.com:5136", "arc2.example.com:5136"},
			// The secret is used once. Later starts find the master set in the state file.
			Secret: spt.Secret{
				Handle: "0A1B-2C3D-FB8C",
				Key:    "0001-0203-0405-0607-0809-0A0B-0C0D-0E0F-1011-1213-1415-1617-1819-1A1B-1C1D-1E1F-23B3",
			},
		}},
		Notify: func(n spt.Notice) { log.Printf("%s path: %v", n.Path, n) },
	})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	receipt, err := client.Deliver(context.Background(), spt.Event{Format: alarm.SIA, Payload: []byte("#1234|NFA3")})
	if err != nil {
		log.Print(err)
		return
	}
	log.Print("acknowledged after ", receipt.Answered.Sub(receipt.Queued))
}
