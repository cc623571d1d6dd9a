package chainfile

import (
	"archive/tar"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npy"
	"gonum.org/v1/gonum/mat"
)

const (
	marketEntries = "3 3 5\n1 1 .5\n1 2 .5\n2 1 .25\n2 3 .75\n3 3 1\n"
	market        = "%%MatrixMarket matrix coordinate real general\n% a comment\n" + marketEntries
	marketArray   = "%%MatrixMarket matrix array real general\n3 3\n.5\n.25\n0\n.5\n0\n0\n0\n.75\n1\n"

	transitions = "0 0 0.5\n0 1 1/2 go\n1 0 0.25\n1 2 7.5e-1\n2 2 1\n"
	prism       = "# Transitions (DTMC)\n3 5\n" + transitions
	prismRows   = "3 5\n0 0.5:0 0.5:1\n1 0.25:0 0.75:2:go\n2 1:2\n"
	storm       = "dTmC\n0 1 0.5\n\n0\t0   0.5\n1 0 0.25\n1 1 0\n1 2 0.75\n2 2 1\n"
	prismLabels = "# Labels\n0=\"goal\" 1=\"init\"\n1: 1\n2: 0\n"
	stormLabels = "#DECLARATION\ngoal init\n#END\n1 init\n2 goal\n"
	variables   = "# States\n(x,on)\n0:(-1,false)\n1:(5,true)\n2:(12,false)\n"

	drn = `// A comment
@type: DTMC
@parameters

@placeholders
$half : 1/2
@reward_models
time cost 
@nr_states
3
@model
state 0 [1, 0]
	action 0 [0.5, 2]
		0 : $half
		1 : 0.5
state 1 [0, 0] init "far away"
	action go [0, 3]
		0 : 1/4
		2 : 0.75
state 2 [0, 0] goal
	action 0 [0, 0]
		2 : 1
`
)

// ndarray returns a .npy file whose header need not suit its data.
func ndarray(descr, order, shape string, data any) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, order, shape)
	endian := map[bool]binary.ByteOrder{false: binary.LittleEndian, true: binary.BigEndian}[descr[0] == '>']
	raw, _ := binary.Append(nil, endian, data) // all callers give slices of numbers
	return "\x93NUMPY\x01\x00" + string([]byte{byte(len(header)), 0}) + header + string(raw)
}

func sparseMembers(format string, indices map[string][]int32, data ...float64) files {
	members := files{
		"format.npy": ndarray("|S3", "False", "", []byte(format)),
		"shape.npy":  ndarray("<i8", "False", "2,", []int64{3, 3}),
		"data.npy":   ndarray("<f8", "False", fmt.Sprint(len(data), ","), data),
	}
	if format == "dia" {
		members["data.npy"] = ndarray("<f8", "False", "3, 3", data)
	}
	for name, x := range indices {
		members[name+".npy"] = ndarray("<i4", "False", fmt.Sprint(len(x), ","), x)
	}
	return members
}

func csr() files {
	return sparseMembers("csr", map[string][]int32{"indptr": {0, 2, 4, 5}, "indices": {1, 0, 0, 2, 2}}, .5, .5, .25, .75, 1)
}

func tarred(contents ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, content := range contents {
		_ = w.WriteHeader(&tar.Header{Name: "model.drn", Size: int64(len(content))}) // a buffer does not fail
		_, _ = w.Write([]byte(content))
	}
	_ = w.Close()
	return b.String()
}

func TestFormatsAreKnownByContent(t *testing.T) {
	var dense strings.Builder
	if err := npy.Write(&dense, mat.NewDense(3, 3, []float64{.5, .5, 0, .25, 0, .75, 0, 0, 1})); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct{ content, want string }{
		"coordinate":   {market, from1},
		"no banner":    {marketEntries, from1},
		"array":        {marketArray, from1},
		"symmetric":    {"%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 .25\n2 1 .75\n2 2 .25\n", "1>1:0.25 1>2:0.75 2>1:0.75 2>2:0.25"},
		"half array":   {"%%MatrixMarket matrix array real symmetric\n2 2\n.25\n.75\n.25\n", "1>1:0.25 1>2:0.75 2>1:0.75 2>2:0.25"},
		"pattern":      {"%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n2 2\n", "1>2:1 2>2:1"},
		"npy":          {dense.String(), from0},
		"Fortran npy":  {ndarray(">f4", "True", "3, 3", []float32{.5, .25, 0, .5, 0, 0, 0, .75, 1}), from0},
		"percent npy":  {ndarray("|u1", "False", "3, 3", []uint8{50, 50, 0, 25, 0, 75, 0, 0, 100}), from0},
		"dense npz":    {files{"arr_0.npy": dense.String()}.zipped(), from0},
		"csr":          {csr().zipped(), from0},
		"csc":          {sparseMembers("csc", map[string][]int32{"indptr": {0, 2, 3, 5}, "indices": {0, 1, 0, 1, 2}}, .5, .25, .5, .75, 1).zipped(), from0},
		"coo":          {sparseMembers("coo", map[string][]int32{"row": {2, 0, 1, 1, 0}, "col": {2, 1, 2, 0, 0}}, 1, .5, .75, .25, .5).zipped(), from0},
		"dia":          {sparseMembers("dia", map[string][]int32{"offsets": {-1, 0, 1}}, .25, 0, 9, .5, 0, 1, 9, .5, .75).zipped(), from0},
		"PRISM":        {prism, from0},
		"bare PRISM":   {"3 5\n" + transitions, from0},
		"PRISM's rows": {prismRows, from0},
		"Storm":        {storm, from0},
		"DRN":          {drn, from0},
		"DRN in a tar": {tarred(drn), from0},
		"table":        {cleanEdges, byName},
	} {
		t.Run(name, func(t *testing.T) {
			d, err := readString(t, c.content, Options{})
			checkMoves(t, d, err, c.want)
			d, err = Read(t.Context(), files{"x.csv": gzipped(c.content)}.write(t, "x.csv"), Options{})
			checkMoves(t, d, err, c.want)
		})
	}
}

func TestOtherModelsAndDamageAreRefused(t *testing.T) {
	damaged := csr()
	damaged["indices.npy"] = ndarray("<i4", "False", "5,", []int32{1, 0, 0, 3, 2})
	for _, c := range []struct{ content, want string }{
		{"2 2\n0 1 100\n1 0 100\n", "CTMC"},
		{"2 2 2\n0 0 1 1\n1 0 0 1\n", "MDP"},
		{"2 2\n0 1 [1,1]\n1 1 [1,1]\n", "interval"},
		{swap(storm, "dTmC", "mdp"), "MDP"},
		{swap(drn, "0.75", "[0.7, 0.8]"), "interval"},
		{swap(drn, "@parameters\n", "@parameters\np"), "parametric"},
		{drn + "\taction 1\n", "MDP"},
		{swap(prism, "1 2 7", "1 3 7"), "line 6|no state 3"},
		{swap(prism, "0.25", "-0.25"), "line 5|negative"},
		{prism + "2 2 0\n", "5 entries but 6"},
		{"dtmc\n0 9 1\n", "cut short"},
		{swap(market, "real", "complex"), "complex"},
		{swap(market, "general", "symmetric"), "both sides"},
		{swap(market, "\n1 1 ", "\n0 1 "), "line 4|no state 0"},
		{ndarray("<f8", "False", "1, 1", []float64{math.NaN()}), "[0, 0]|NaN"},
		{ndarray("|O", "False", "", []byte{1}), "save_npz"},
		{ndarray("<f8", "False", "1,", []float64{1}), "two dimensions"},
		{damaged.zipped(), "index 3"},
		{files{"a.txt": "a"}.zipped(), "unpack"},
		{tarred(drn, drn), "several files"},
	} {
		_, err := readString(t, c.content, Options{})
		checkRefusal(t, err, c.want)
	}
}

// Only the final line end may go from a file that says how long it is.
func TestEveryTruncationIsAnError(t *testing.T) {
	for name, content := range map[string]string{
		"x.mtx": market, "y.mtx": marketArray, "x.tra": prism, "x.drn": drn, "x.npz": csr().zipped() + "\n",
		"x.gz": gzipped(cleanEdges) + "\n", "x.npy": ndarray("<f8", "False", "1, 1", []float64{1}) + "\n",
	} {
		for size := range len(content) - 1 {
			if d, err := readString(t, content[:size], Options{}); err == nil {
				t.Errorf("%d bytes of %s gave %s", size, name, describe(d, 3))
			}
		}
	}
}

func attribute(d *Data, name string) []float64 {
	if k := slices.IndexFunc(d.Attributes, func(c Column) bool { return c.Name == name }); k >= 0 {
		return d.Attributes[k].Numbers().All(d.Chain.Len())
	}
	return nil
}

// rewardTables is a Reward written out.
type rewardTables struct {
	name        string
	state, move []float64
}

func rewardsOf(d *Data) (all []rewardTables) {
	for _, r := range d.Rewards {
		all = append(all, rewardTables{r.Name, r.State.All(d.Chain.Len()), r.Move.All(len(d.Chain.Moves().To))})
	}
	return all
}

func TestCompanions(t *testing.T) {
	folder := files{
		"m2.tra.gz": gzipped(prism), "m2.lab": prismLabels, "m2.sta.gz": gzipped(variables),
		"m21.srew": "# Reward structure \"time\"\n# State rewards\n3 1\n1 -2\n", "m21.trew": "# Reward structure \"time\"\n3 0\n",
		"m22.trew.gz": gzipped("3 2\n0 1 4\n1 2 1/2\n"),
		"m23.tra":     prism, "m23.srew": "3 1\n0 1\n",
		"s.tra": storm, "s.lab": stormLabels, "s.cost.state.rew": "0 7\n", "s.cost.trans.rew": "1 1 5\n1 2 6\n",
		"s.big.tra": storm, "s.big.state.rew": "2 1\n",
	}
	path := folder.write(t, "")
	for _, c := range []struct {
		name    string
		opts    Options
		rewards string
	}{
		{"m2.tra.gz", Options{}, "[{time [0 -2 0] []} {2 [] [0 4 0 0.5 0]}]"},
		{"s.tra", Options{}, "[{cost [7 0 0] [0 0 0 6 0]}]"},
		{"m23.tra", Options{Labels: []string{"s.lab"}, Rewards: []string{"m23.srew", "m22.trew.gz"}}, "[{ [1 0 0] [0 4 0 0.5 0]}]"},
	} {
		t.Chdir(path)
		d, err := Read(t.Context(), filepath.Join(path, c.name), c.opts)
		checkMoves(t, d, err, from0)
		checkValues(t, "goal", attribute(d, "goal"), []float64{0, 0, 1})
		if got := fmt.Sprint(rewardsOf(d)); got != c.rewards || !slices.Equal(d.Initial, []int{1}) {
			t.Errorf("%s: rewards %s, want %s; initial %v", c.name, got, c.rewards, d.Initial)
		}
		if c.name == "m2.tra.gz" {
			checkValues(t, "x and on", append(attribute(d, "x"), attribute(d, "on")...), []float64{-1, 5, 12, 0, 1, 0})
		}
	}
}

func TestVariablesOfAnySizeBesideAnAddedState(t *testing.T) {
	path := files{
		"m.tra": "3 3\n0 1 0.5\n1 2 1\n2 2 1\n", "m.lab": prismLabels,
		"m.sta": "(x,y)\n2:(32767,-32768)\n0:(32768,0.5)\n1:(-32767,2000000000)\n",
	}.write(t, "m.tra")
	d, err := Read(t.Context(), path, Options{Missing: "lost"})
	if err != nil {
		t.Fatal(err)
	}
	checkValues(t, "x", attribute(d, "x"), []float64{32768, -32767, 32767, 0})
	checkValues(t, "y", attribute(d, "y"), []float64{0.5, 2e9, -32768, 0})
	checkValues(t, "goal", attribute(d, "goal"), []float64{0, 0, 1, 0})
}

func TestFaultyCompanions(t *testing.T) {
	for _, c := range []struct{ name, content, want string }{
		{"m.lab", prismLabels + "3: 0\n", "m.lab|state 3"},
		{"m.lab", prismLabels + "0: 7\n", "line 5|not declared"},
		{"m.lab", stormLabels[:20], "cut short"},
		{"m.sta", strings.TrimSuffix(variables, "2:(12,false)\n"), "cut short"},
		{"m.srew", "3 2\n0 1\n", "cut short"},
		{"m.trew", "3 1\n0 2 1\n", "from 0 to 2"},
	} {
		_, err := Read(t.Context(), files{"m.tra": prism, c.name: c.content}.write(t, "m.tra"), Options{})
		checkRefusal(t, err, c.want)
	}
}

func TestRewardsOfRepeatedMoves(t *testing.T) {
	for rewards, want := range map[string][]float64{
		"2 3\n0 1 0\n0 1 8\n1 1 5\n": {0, 8, 0}, // the loop of a dead end earns nothing
		"2 1\n0 1 8\n":               {math.NaN(), math.NaN(), 0},
	} {
		d, err := Read(t.Context(), files{"m.tra": "2 2\n0 1 0.25 a\n0 1 0.75 b\n", "m.trew": rewards}.write(t, "m.tra"), Options{})
		if err != nil {
			t.Fatal(err)
		}
		checkValues(t, "rewards", rewardsOf(d)[0].move, want)
	}
}

func TestLabelsAndRewardsInDRN(t *testing.T) {
	d := mustRead(t, drn, Options{})
	checkValues(t, "far away", attribute(d, "far away"), []float64{0, 1, 0})
	if got, want := fmt.Sprint(d.Initial, rewardsOf(d)), "[1] [{time [1.5 0 0] []} {cost [2 3 0] []}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMasks(t *testing.T) {
	const byColumns = ",a,b,z\na,0.5,0.25,0\nb,0.5,0,0\nz,0,0.75,1\n"
	for _, c := range []struct{ chain, mask string }{
		{cleanMatrix, "1,2,9\n-3,9,4\n9,9,0\n"},
		{cleanMatrix, ",z,a,b\nb,4,-3,9\na,9,1,2\n"},
		{cleanMatrix, "0,1,2\n1,2,9\n-3,9,4\n9,9,0\n"},
		{byColumns, "1,-3,9\n2,9,9\n9,4,0\n"},
		{byColumns, "from,to,cost\na,a,1\na,b,5\nb,a,-3\nb,z,4\na,b,-3\n"},
		{cleanEdges, ndarray("<i2", "False", "3, 3", []int16{1, 2, 9, -3, 9, 4, 9, 9, 0})},
		{prism, "%%MatrixMarket matrix coordinate integer general\n3 3 4\n1 1 1\n1 2 2\n2 1 -3\n2 3 4\n"},
		{prism, "0 0 1\n0 1 2\n1 0 -3\n1 2 4\n"},
	} {
		d := mustRead(t, c.chain, Options{})
		m, err := ReadMask(t.Context(), "-", d, Options{Stdin: strings.NewReader(c.mask)})
		if err != nil {
			t.Errorf("%v in\n%s", err, c.mask)
			continue
		}
		checkValues(t, c.mask, m.Weights(d.Chain), []float64{1, 2, -3, 4, 0})
	}
	for mask, want := range map[string]string{"1,2\n3,4\n": "2 states|has 3", ",a,y\na,1,2\n": `no state "y"`} {
		_, err := ReadMask(t.Context(), "-", mustRead(t, cleanMatrix, Options{}), Options{Stdin: strings.NewReader(mask)})
		checkRefusal(t, err, want)
	}
}

var starts = []string{
	"0.25,0,0.75\n", "0.25\n0\n0.75\n", "0,25\n0\n0,75\n", "p\n25\n0\n75\n", "z,a\n0.75,0.25\n", "z,3/4\na,1/4\n", ",a,b,z\np,0.25,,0.75\n",
	"state;share\na;25%\nz;75%\n", ",0\na,0.25\nb,0\nz,0.75\n", "\"\",\"x\"\n\"1\",0.25\n\"2\",0\n\"3\",0.75\n", ",state,p\n0,z,0.75\n1,a,0.25\n",
	ndarray("<f8", "False", "3,", []float64{.25, 0, .75}), "%%MatrixMarket matrix array real general\n3 1\n.25\n0\n.75\n",
}

func TestStartDistributions(t *testing.T) {
	d := mustRead(t, cleanMatrix, Options{})
	for _, content := range starts {
		start, _, err := ReadStart(t.Context(), "-", d, Options{Stdin: strings.NewReader(content)})
		checkValues(t, fmt.Sprint(content, err), start, []float64{0.25, 0, 0.75})
	}
	for content, want := range map[string]string{
		"0.5,0.5\n": "2 states", "a,0.5\nb,0.4\n": "0.9", "y,1\n": `"y"`, "a,-1\nb,2\n": "negative", cleanMatrix: "one row", bareMatrix: "one row",
	} {
		_, _, err := ReadStart(t.Context(), "-", d, Options{Stdin: strings.NewReader(content)})
		checkRefusal(t, err, want)
	}
}
