package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/tocsin-arc/tocsin/store"
)

type changeKeyCommand struct {
	NewKeyFile string `placeholder:"FILE" help:"Use the key in this file, which is made if it is missing, and leave the old file alone."`
	DataKey    bool   `help:"Also encrypt every stored key anew, as is needed if the key file and a backup have both leaked. Every node must be stopped."`
	databaseFlags
}

func (*changeKeyCommand) Help() string {
	return `Transmitters notice nothing, and the receiver may keep running. It is safe to interrupt, and to run again.

Examples:

	tocsin change-key --data /var/lib/tocsin
	tocsin change-key --database-url postgres://tocsin@db1/tocsin --key-file old.key --new-key-file new.key`
}

func (c *changeKeyCommand) Run(ctx context.Context) error {
	return c.maintain(ctx, func(m *store.Maintenance) error {
		old, err := m.ChangeKey(ctx, store.KeyChange{NewFile: c.NewKeyFile, DataKey: c.DataKey, By: operator()})
		if err != nil {
			return err
		}
		fmt.Printf("The new key is in %s. No node can start without it, so give it to each now, and keep a copy.\n", cmp.Or(c.NewKeyFile, c.keyFile()))
		fmt.Printf("The old key is in %s. Earlier backups still need it.\n", old)
		return nil
	})
}
