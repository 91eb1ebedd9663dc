package pgtest

import "testing"

func TestEachDatabaseIsEmpty(t *testing.T) {
	for range 2 {
		if err := execute(URL(t), "CREATE TABLE only_once ()"); err != nil {
			t.Fatal(err)
		}
	}
}
