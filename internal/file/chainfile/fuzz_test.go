package chainfile

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/parallel"
)

var smallPool = &parallel.Pool{Workers: 1, Memory: 4 << 20}

// checkOutcome checks that an error is printable, and that a chain is whole and
// has the same moves once written as an edge list.
func checkOutcome(t *testing.T, d *Data, err error) {
	if err != nil {
		if text.Printable(err.Error()) != err.Error() {
			t.Fatalf("unprintable error %q", err)
		}
		return
	}
	n, moves := d.Chain.Len(), len(d.Chain.Moves().To)
	whole := d.States.Len() == n && (len(d.Initial) == 0 || d.Initial[len(d.Initial)-1] < n)
	for _, column := range d.Attributes {
		whole = whole && len(attribute(d, column.Name)) == n
	}
	for _, column := range d.Edges {
		whole = whole && len(column.Values) == moves
	}
	for _, r := range rewardsOf(d) {
		whole = whole && (r.state == nil || len(r.state) == n) && (r.move == nil || len(r.move) == moves)
	}
	if !whole {
		t.Fatalf("lengths disagree in %+v", d)
	}
	var out strings.Builder
	if _, err := Write(t.Context(), &out, "csv", &Data{Chain: d.Chain, States: d.States}); err != nil {
		t.Fatal(err)
	}
	if back := mustRead(t, out.String(), Options{Rates: d.Chain.Continuous()}); len(back.Chain.Moves().To) != moves {
		t.Fatalf("%d of %d moves came back from\n%s", len(back.Chain.Moves().To), moves, out.String())
	}
}

func fuzzFiles(f *testing.F, seeds ...string) {
	for k, seed := range seeds {
		f.Add(seed, uint8(k))
	}
	f.Fuzz(func(t *testing.T, content string, mode uint8) {
		d, err := readString(t, content, Options{Pool: smallPool, Normalize: mode%4 == 1, Rates: mode%4 == 3, Missing: map[uint8]string{2: "lost"}[mode%4]})
		checkOutcome(t, d, err)
	})
}

func FuzzTable(f *testing.F) {
	seeds := []string{"from,to,p,cost,kind\n2,1,0.5,$7,x\n2,0,0.5,,\n", "\xff\xfe1\x00\r\x00"}
	for _, layout := range layouts {
		seeds = append(seeds, layout.content)
	}
	for _, c := range slices.Concat(margins, prints, observations) {
		seeds = append(seeds, c.content)
	}
	fuzzFiles(f, seeds...)
}

func FuzzObservations(f *testing.F) {
	for _, c := range observations {
		f.Add(c.content)
	}
	f.Add("state\n0000 0") // letters in groups
	f.Fuzz(func(t *testing.T, content string) {
		d, err := readString(t, content, Options{Pool: smallPool, Observations: true})
		checkOutcome(t, d, err)
	})
}

func FuzzMarket(f *testing.F) {
	fuzzFiles(f, market, marketEntries, marketArray, swap(marketArray, "general", "symmetric"))
}

func FuzzNumPy(f *testing.F) {
	fuzzFiles(f, ndarray("<f8", "False", "1, 1", []float64{1}), ndarray(">i2", "True", "2, 2", []int16{1, 2, 3, 4}), csr().zipped())
}

func FuzzDRN(f *testing.F) { fuzzFiles(f, drn, ratesDRN, gzipped(drn), tarred(drn)) }

// The members are fuzzed apart, since a damaged archive fails its checksum.
func FuzzSciPy(f *testing.F) {
	m := csr()
	for _, format := range []string{"csr", "csc", "coo", "dia"} {
		f.Add(format, m["shape.npy"], m["indptr.npy"], m["indices.npy"], m["data.npy"])
	}
	f.Fuzz(func(t *testing.T, format, shape, first, second, data string) {
		d, err := readString(t, files{
			"format.npy": ndarray("|S3", "False", "", []byte(format)), "shape.npy": shape, "data.npy": data,
			"indptr.npy": first, "row.npy": first, "offsets.npy": first, "indices.npy": second, "col.npy": second,
		}.zipped(), Options{Pool: smallPool, Normalize: true})
		checkOutcome(t, d, err)
	})
}

// sheetFiles is the least that makes a workbook of some rows.
func sheetFiles(rows string) files {
	const relations = `http://schemas.openxmlformats.org/officeDocument/2006/relationships`
	link := func(kind, target string) string {
		return `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="r" Type="` + relations + "/" + kind + `" Target="` + target + `"/></Relationships>`
	}
	const main = ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`
	return files{
		"_rels/.rels":                link("officeDocument", "xl/workbook.xml"),
		"xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
		"xl/workbook.xml":            `<workbook` + main + ` xmlns:r="` + relations + `"><sheets><sheet name="S" sheetId="1" r:id="r"/></sheets></workbook>`,
		"xl/worksheets/sheet1.xml":   `<worksheet` + main + `><sheetData>` + rows + `</sheetData></worksheet>`,
	}
}

const unsavedSheet = `<row r="1"><c r="A1"><v>0.5</v></c><c r="B1"><f>1-A1</f><v/></c></row><row r="2"><c r="B2"><v>1</v></c></row>`

func TestFormulaWithoutAValueIsNoZero(t *testing.T) {
	_, err := readString(t, sheetFiles(unsavedSheet).zipped(), Options{Normalize: true})
	checkRefusal(t, err, "cell B1|=1-A1|save it")
}

func FuzzWorkbook(f *testing.F) {
	f.Add(unsavedSheet)
	f.Add(`<row r="2"><c r="C2" t="inlineStr"><is><t>a</t></is></c><c r="D2"><v>1</v></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) {
		d, err := readString(t, sheetFiles(rows).zipped(), Options{Pool: smallPool})
		checkOutcome(t, d, err)
	})
}

func FuzzTransitions(f *testing.F) {
	f.Add(prism, prismLabels, "# Reward structure \"r\"\n3 1\n0 1 2\n")
	f.Add(prismRows, variables, "3 1\n0 2\n")
	f.Add(storm, stormLabels, "0 1 2\n1 1 3\n")
	f.Add("2 3\n- 1 1\n0 1 0.25\n0 1 0.5\n", "()\n", "0 5\n")
	labelPath, rewardPath := files{}.write(f, "labels"), files{}.write(f, "rewards")
	f.Fuzz(func(t *testing.T, moves, labels, rewards string) {
		for path, content := range map[string]string{labelPath: labels, rewardPath: rewards} {
			if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		d, err := readString(t, moves, Options{Pool: smallPool, Missing: "lost", Labels: []string{labelPath}, Rewards: []string{rewardPath}})
		checkOutcome(t, d, err)
	})
}

func FuzzMaskAndStart(f *testing.F) {
	for _, seed := range append([]string{cleanMatrix, cleanEdges, bareMatrix, market, prism}, starts...) {
		f.Add(seed)
	}
	d := mustRead(f, cleanMatrix, Options{})
	f.Fuzz(func(t *testing.T, content string) {
		if m, err := ReadMask(t.Context(), "-", d, Options{Pool: smallPool, Stdin: strings.NewReader(content)}); err == nil && len(m.Weights(d.Chain)) != 5 {
			t.Fatalf("weights %v", m.Weights(d.Chain))
		}
		start, _, err := ReadStart(t.Context(), "-", d, Options{Pool: smallPool, Stdin: strings.NewReader(content)})
		if err == nil && !(min(start[0], start[1], start[2]) >= 0 && start[0]+start[1]+start[2] > 1-1e-15) {
			t.Fatalf("start %v", start)
		}
	})
}
