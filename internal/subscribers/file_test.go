package subscribers

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const plain = "imsi,apn,ipv4\n001010000000001,corp,10.70.0.9\n"

func TestAFileIsReadHoweverItWasSaved(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))
	for _, file := range []string{
		plain, wide, "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"), "sep=;\n" + strings.ReplaceAll(plain, ",", ";"),
		"Subscribers by IMSI, in May\n\n" + strings.ReplaceAll(plain, "\n", ",\n,,,\n"), "IPv4 , \"IMSI\", Apn\n 10.70.0.9,'001010000000001,CORP",
		`[{"IMSI": "001010000000001", "apn": "corp", "ipv4": "10.70.0.9", "sgsn": null}]`,
	} {
		rows, err := Read([]byte(file))
		if err != nil || len(rows) != 1 {
			t.Fatalf("%q: %v, %v", file, rows, err)
		}
		if s, err := rows[0].GPRS(); err != nil || !reflect.DeepEqual(OfGPRS(s), Row{"id": "001010000000001.corp", "imsi": "001010000000001", "apn": "corp", "ipv4": "10.70.0.9"}) {
			t.Errorf("%q: %v, %v", file, s, err)
		}
	}
}

func TestAMangledIMSIIsRefused(t *testing.T) {
	for imsi, accepted := range map[string]bool{
		"2.62011E+14": false, "2,62011E+14": false, "262011234567890.0": false, "262,011,234,567,890": false, "1010000000001": false, "10100000000001": false,
		"262011234567890": true, "26201123456789": true, "00101123": true, "'1010000000001": true,
	} {
		if _, err := (Row{"imsi": imsi}).imsi(); (err == nil) != accepted {
			t.Errorf("%s: %v", imsi, err)
		}
	}
}

func TestAnExportRunsNothingInASpreadsheet(t *testing.T) {
	var file bytes.Buffer
	if err := WriteCSV(&file, []Row{{"apn": "-1-1"}}); err != nil || !strings.Contains(file.String(), ",'-1-1,") {
		t.Error(file.String(), err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(plain))
	f.Add([]byte("itsi;roaming;services;more\n901-1-7;full;speech ip;\"{\"\"authenticate\"\":true}\"\n"))
	f.Add([]byte(`[{"itsi": "901-1-7", "profile_sets": [1, 2], "more": {"networks": {"901-2": "full"}}}]`))
	f.Fuzz(func(t *testing.T, file []byte) {
		rows, _ := Read(file)
		for _, row := range rows {
			_, _, _, _ = row.TETRA()
			if s, err := row.GPRS(); err == nil {
				if again, err := OfGPRS(s).GPRS(); err != nil || again != s {
					t.Errorf("%v comes back as %v, %v", s, again, err)
				}
			}
		}
	})
}
