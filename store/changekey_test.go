package store

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
)

func TestChangingTheKeyUnderARunningNode(t *testing.T) {
	c := newCentre(t)
	l, earlier, m := c.single(), backUp(t, c.config), maintain(t, c.config)
	if _, err := m.ChangeKey(t.Context(), KeyChange{NewFile: c.config.KeyFile}); !errors.Is(err, ErrInvalid) {
		t.Fatalf("changing to the same key: %v", err)
	}
	c.ok(os.Chmod(c.config.KeyFile, 0o640))
	oldFile, err := m.ChangeKey(t.Context(), KeyChange{})
	c.ok(err)
	if info, err := os.Stat(c.config.KeyFile); err != nil || info.Mode().Perm() != 0o640 {
		t.Errorf("the new key file: %v, %v", info, err)
	}
	l.commission().send(onset(alarm.Fire, "1"))
	l.c = c.another("b")
	same(t, "a key stored since, under the new file", sameKey(l.record().Session, l.key), true)

	old := c.config
	old.KeyFile = oldFile
	expectOpenError(t, old, "does not belong")
	c.ok(restoreInto(t, emptyWith(t, oldFile), earlier, RestoreOptions{}))
}

func TestAChangeOfKeyThatIsCutShort(t *testing.T) {
	c := newCentre(t)
	m, next := maintain(t, c.config), nextKeyFile(c.config.KeyFile)
	c.ok(createKeyFile(next, nil))
	c.another("after a crash before the commit")
	c.ok(m.commitKey(t.Context(), KeyChange{NewFile: next}))
	c.another("after a crash before the renaming")
	between := backUp(t, c.config)

	oldFile, err := m.ChangeKey(t.Context(), KeyChange{})
	c.ok(err)
	c.another("after another try")
	c.ok(restoreInto(t, emptyWith(t, oldFile), between, RestoreOptions{}))
	if _, err := os.Stat(next); err == nil {
		t.Error("the next key file is left")
	}
}

func TestANewDataKey(t *testing.T) {
	c := newFurnished(t)
	want, oldKeys, m := c.readWhole(), c.keys, maintain(t, c.config)
	refused := func(when string) {
		if _, err := m.ChangeKey(t.Context(), KeyChange{DataKey: true}); !errors.Is(err, ErrConflict) {
			t.Fatalf("%s: %v", when, err)
		}
	}
	refused("while a node runs")
	c.ok(c.node.Leave(t.Context()))
	refused("while its process has the key")
	if files, _ := os.ReadDir(filepath.Dir(c.config.KeyFile)); len(files) != 1 {
		t.Errorf("the refusals left %v", files)
	}
	c.Close()
	await(t, "its sessions have ended", func() bool {
		_, err := m.ChangeKey(t.Context(), KeyChange{DataKey: true})
		return err == nil
	})

	after := c.another("a")
	after.expectReading(want)
	after.keys = oldKeys
	c.primary.c = after
	same(t, "a master set under the old data key", c.primary.record().Master, nil)
}

func TestEverySealedColumnIsResealed(t *testing.T) {
	var marked []purpose
	table := regexp.MustCompile(`(?s)(?:CREATE|ALTER) TABLE (\w+) .*?;[^\n]*\n`)
	column := regexp.MustCompile(`(\w+) bytea.*-- sealed`)
	for _, m := range migrations {
		for _, statement := range table.FindAllStringSubmatch(regexp.MustCompile(`(?m)^\s*--.*`).ReplaceAllString(m.text, ""), -1) {
			for _, c := range column.FindAllStringSubmatch(statement[0], -1) {
				marked = append(marked, purpose(statement[1]+"."+c[1]))
			}
		}
	}
	if slices.Sort(marked); !slices.Equal(marked, slices.Sorted(slices.Values(sealedColumns))) {
		t.Errorf("the migrations seal %v, and sealedColumns has %v", marked, sealedColumns)
	}
}
