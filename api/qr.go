package api

import (
	"bytes"

	"github.com/yeqown/go-qrcode/v2"
)

// qrMargin is the light border that a reader needs, in modules.
const qrMargin = 4

// qrRows returns text as a QR code: a string for each row, with '1' for dark.
func qrRows(text string) ([]string, error) {
	code, err := qrcode.NewWith(text, qrcode.WithErrorCorrectionLevel(qrcode.ErrorCorrectionMedium))
	if err != nil {
		return nil, err
	}
	var w qrWriter
	err = code.Save(&w)
	return w.rows, err
}

type qrWriter struct{ rows []string }

func (w *qrWriter) Write(m qrcode.Matrix) error {
	size := m.Width() + 2*qrMargin
	modules := bytes.Repeat([]byte{'0'}, size*size)
	m.Iterate(qrcode.IterDirection_ROW, func(x, y int, v qrcode.QRValue) {
		if v.IsSet() {
			modules[(y+qrMargin)*size+x+qrMargin] = '1'
		}
	})
	for y := range size {
		w.rows = append(w.rows, string(modules[y*size:][:size]))
	}
	return nil
}

func (*qrWriter) Close() error { return nil }
