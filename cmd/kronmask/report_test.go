package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"html"
	"math"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/kronmask/kronmask/internal/testkit/check"
)

var updateBoard = flag.Bool("update-board", false, "rewrite docs/board.svg")

// sections returns the HTML of each section of a report, by its id.
func sections(t *testing.T, stdin string, args ...string) map[string]string {
	t.Helper()
	found := map[string]string{}
	page := succeed(t, stdin, append([]string{"report", "-o", "-"}, args...)...).stdout
	for _, match := range regexp.MustCompile(`(?s)<section id="(\w+)">(.*?)</section>`).FindAllStringSubmatch(page, -1) {
		found[match[1]] = match[2]
	}
	if len(found) != 6 || len(page) > 400_000 || regexp.MustCompile(`NaN|[^\w>]Inf\b`).MatchString(page) {
		t.Fatalf("%q: %d sections in %d bytes, or a number that is not finite", args, len(found), len(page))
	}
	return found
}

func TestReportSections(t *testing.T) {
	for _, tc := range []struct {
		args []string
		want map[string]string // a part of each section; those not listed have a picture
	}{
		{[]string{"chutes.yaml"}, map[string]string{"results": "26.51329608", "length": "<td>26.5133</td>", "classes": "transient class of 76 states", "players": "<td>21.8445</td>"}},
		{[]string{"chutes.yaml", "--players", "1000", "--only", "length"}, map[string]string{"results": "7.2114467", "players": "<td>1000</td><td>7.21145</td>"}},
		{[]string{"chutes.yaml", "--players", "1,3", "--sensitivity", "tie"}, map[string]string{"results": "26.51329608", "sensitivity": "What raises tie"}},
		{[]string{"chutes.yaml", "--players", "10", "--event", "odd=sum(from * to) % 7 == 0", "--only", "odd,length", "--sensitivity", "odd"},
			map[string]string{"results": "<td>length</td><td>total</td>", "sensitivity": "out of reach", "players": "odd has no quick exact answer"}},
		{[]string{"courier.yaml"}, map[string]string{"results": "4.565217", "classes": "closed class of 2 states, period 2", "players": "within sum"}},
		{[]string{"courier.yaml", "--stop", `state == "garage"`}, map[string]string{"results": "<td>inf</td>", "visits": "the first being port", "length": "--horizon", "sensitivity": "infinite", "players": "Not shown"}},
		{[]string{"courier.yaml", "--given", `state == "garage"`}, map[string]string{"results": "steps", "visits": "All runs count", "players": "Not shown"}},
		{[]string{"cat-and-mouse.yaml"}, map[string]string{"results": "near_misses", "visits": "player 2", "players": "unlike"}},
		{[]string{"hydrogen.yaml"}, map[string]string{"results": "0.5788365", "visits": "long-run share", "length": "--stop", "sensitivity": "--event", "players": "Not shown"}},
		{[]string{"hydrogen.yaml", "--time-limit", "1ns"}, map[string]string{"results": "0.5788365", "visits": "--time-limit", "length": "--stop", "sensitivity": "--event", "players": "--time-limit"}},
	} {
		tc.args[0] = example(tc.args[0])
		for id, section := range sections(t, "", tc.args...) {
			want, listed := tc.want[id]
			if !listed {
				want = "<svg"
			}
			if !strings.Contains(section, want) {
				t.Errorf("%q: no %q in %s:\n%.1500s", tc.args, want, id, section)
			}
		}
	}
}

// A walk that goes on with probability ½ or else waits takes 2n steps over n squares.
func TestReportOfALargeChainStaysSmall(t *testing.T) {
	got := sections(t, "chain: {board: {squares: 30000, die: [0, 1]}}", "-", "--players", "1..1")
	mean, _ := strconv.ParseFloat(regexp.MustCompile(`<tr><td>([\d.]+)`).FindStringSubmatch(got["length"])[1], 64)
	if !strings.Contains(got["length"], "simulated games") || !check.Within(mean, 60000, 4*math.Sqrt(60000.0/1000)) {
		t.Errorf("the mean length is %v in\n%.500s", mean, got["length"])
	}
	if !strings.Contains(got["visits"], "as means of 251") || !strings.Contains(got["classes"], "29995 transient classes") {
		t.Errorf("states are not merged in\n%.500s\n%.500s", got["visits"], got["classes"])
	}
}

func TestReportRefuses(t *testing.T) {
	folder := t.TempDir()
	model, page := filepath.Join(folder, "m.yaml"), filepath.Join(folder, "page.html")
	if err := os.WriteFile(model, []byte("chain: {board: {squares: 9, die: 2}}"), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		"add -o":           nil,
		"overwrite":        {"-o", model},
		"is a folder":      {"-o", folder},
		"no folder":        {"-o", filepath.Join(folder, "none", "page.html")},
		"among the totals": {"-o", page, "--sensitivity", "step"},
		"weight is":        {"-o", page, "--event", "w=1 / (to - 2)"},
	} {
		if got := invoke(t, "", append([]string{"report", model}, args...)...); got.status != exitUsage || !strings.Contains(got.stderr, want) {
			t.Errorf("%q: got %+v, want %q", args, got, want)
		}
	}
	if left, _ := os.ReadDir(folder); len(left) != 1 {
		t.Errorf("failed reports left %v", left)
	}
}

func TestBoardPicture(t *testing.T) {
	path := filepath.Join("..", "..", "docs", "board.svg")
	picture := regexp.MustCompile(`(?s)<svg.*?</svg>\n`).FindString(sections(t, "", example("chutes.yaml"), "--only", "length")["visits"])
	if *updateBoard {
		if err := os.WriteFile(path, []byte(picture), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	// The last digit of a coordinate may depend on the processor, but no lettering does.
	lettering := regexp.MustCompile(`>[^<>]+</text>`)
	if saved, err := os.ReadFile(path); err != nil || !slices.Equal(lettering.FindAllString(string(saved), -1), lettering.FindAllString(picture, -1)) {
		t.Errorf("%s is out of date (%v): run this test with -update-board", path, err)
	}
}

// viewer lays the report out in a frame of each width and in several fonts, and writes down
// what it shows. The last two are wider than usual whichever fonts are installed.
const viewer = `<!DOCTYPE html>
<iframe src="report.html" width="1200"></iframe><iframe src="report.html" width="600"></iframe>
<iframe src="report.html" width="360"></iframe><pre></pre>
<script>
const fonts = [
	"",
	"font-family: 'Liberation Sans Narrow', 'Arial Narrow', serif",
	"font-family: monospace",
	"font-family: 'DejaVu Sans', Verdana, sans-serif; font-weight: bold; letter-spacing: .05em",
];
const box = e => e.getBoundingClientRect();
const spills = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1;
const lines = e => {
	if (e.closest("svg")) return [box(e)];
	const range = e.ownerDocument.createRange();
	range.selectNodeContents(e);
	return [...range.getClientRects()];
};
const isNumber = e => /^(= )?-?([0-9.]+(e[-+][0-9]+)?|inf)$/.test(e.textContent);
const clipped = e => lines(e).some(line => spills(line, box(e.closest("svg, .scroll, .bar, .facts"))));
const broken = e => isNumber(e) && new Set(lines(e).map(line => line.top)).size > 1;
const meet = (a, b) => a !== b && lines(a).some(x => lines(b).some(y => collide(x, y)));
const overprinted = e => [...e.parentNode.querySelectorAll(":scope > :not(svg)")].some(other => meet(e, other));
const collide = (a, b) => Math.abs(a.bottom - b.bottom) < a.height / 2 && a.right > b.left + 1 && b.right > a.left + 1;
function look(frame, font) {
	const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
	const texts = elements => elements.map(e => e.textContent), labels = all("svg text"), cells = all("td, .bar span, .number");
	all("details").forEach(e => e.open = true);
	const style = page.head.appendChild(page.createElement("style"));
	style.textContent = "body, svg {" + font + "}";
	const boxes = labels.map(box), view = {
		Name: frame.width + " pixels, " + (font || "the page's own font"),
		Foreign: all("img, script, [src], [onerror], [href]:not([href^='#'], [href^='data:'])").length,
		Overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
		Clipped: texts([...labels.filter(clipped), ...cells.filter(e => clipped(e) || broken(e))]),
		Covered: texts(labels.filter((_, i) => boxes.some((b, j) => i != j && collide(boxes[i], b)))
			.concat(cells.filter(overprinted))),
		Narrowest: Math.min(...all("svg").map(e => box(e).width)),
		Cells: texts(all("td, .facts li")),
		Labels: texts(all("svg text, .bar span")),
	};
	style.remove();
	return view;
}
onload = () => {
	const views = [...document.querySelectorAll("iframe")].flatMap(frame => fonts.map(font => look(frame, font)));
	document.querySelector("pre").textContent = JSON.stringify(views);
};
</script>`

type view struct {
	Name                            string
	Foreign, Overflow, Narrowest    float64
	Clipped, Covered, Cells, Labels []string
}

func (v view) checkLayout(t *testing.T) {
	t.Helper()
	if v.Foreign > 0 || v.Overflow > 0 || len(v.Clipped)+len(v.Covered) > 0 || !(v.Narrowest >= 200) {
		t.Errorf("%s: %v foreign elements, %v pixels too wide, a picture of %v pixels, clipped: %q, covered: %q",
			v.Name, v.Foreign, v.Overflow, v.Narrowest, v.Clipped, v.Covered)
	}
}

// browse returns what Chromium makes of a model's report, on a desktop, a tablet and a phone.
func browse(t *testing.T, model string, flags ...string) []view {
	t.Helper()
	var browser string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if path, err := exec.LookPath(name); err == nil {
			browser = path
		}
	}
	if browser == "" || testing.Short() {
		t.Skip("this test needs Chromium on the PATH, and is not short")
	}
	folder := t.TempDir()
	succeed(t, model, append([]string{"report", "-", "-o", filepath.Join(folder, "report.html")}, flags...)...)
	if err := os.WriteFile(filepath.Join(folder, "viewer.html"), []byte(viewer), 0o600); err != nil {
		t.Fatal(err)
	}
	args := strings.Fields(`--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
		--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	address := url.URL{Scheme: "file", Path: filepath.ToSlash(filepath.Join(folder, "viewer.html"))}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, browser, append(args, "--user-data-dir="+filepath.Join(folder, "profile"), address.String())...).Output()
	seen := regexp.MustCompile(`<pre>(.+)</pre>`).FindSubmatch(dom)
	if err != nil || seen == nil {
		t.Fatalf("%v in\n%s", err, dom)
	}
	views := decode[[]view](t, html.UnescapeString(string(seen[1])))
	if len(views) != 12 {
		t.Fatalf("got %d views, want three widths in four fonts", len(views))
	}
	return views
}

func TestReportInABrowser(t *testing.T) {
	const markup = "<img src=x onerror=alert(1)>"
	names := []any{markup, "</text></svg><script>alert(2)</script>", strings.Repeat("a_long_name_", 30)}
	for i, name := range names {
		names[i], _ = json.Marshal(name)
	}
	views := browse(t, fmt.Sprintf(`{chain: {edges: [[%[1]s, %[2]s, 0.25], [%[1]s, %[3]s, 0.75], [%[3]s, %[1]s, 1], [%[2]s, %[2]s, 1]]}, events: {%[1]s: 1, %[3]s: 2}}`, names...))
	for _, v := range views {
		v.checkLayout(t)
		if !slices.Contains(v.Cells, markup) || !slices.Contains(v.Labels, markup) || !slices.Contains(v.Labels, "</text></svg><script>alert(2)</script>") {
			t.Errorf("the names are not text in %q and %q", v.Cells, v.Labels)
		}
	}
}

func TestReportOfABoardInABrowser(t *testing.T) {
	for _, v := range browse(t, readPage(t, example("chutes.yaml"))) {
		v.checkLayout(t)
	}
}

func TestReportCutsNoNumber(t *testing.T) {
	const slow = `{chain: {edges: [[a, a, 0.99999], [a, b, 0.00001], [b, b, 1]]}, events: {huge: -1.588123456789e123,
 tiny: 1.588123456789e-123, a_name_that_goes_on_and_on_and_on_and_on_and_on_for_ever: 1588123}}`
	for _, v := range browse(t, slow, "--players", "1,2") {
		v.checkLayout(t)
	}
}

func TestReportOfAProgramInABrowser(t *testing.T) {
	const program = `ctmc const int N; const int unused; const bool soon = true; const double huge = -1.234567890123e120;
		const double the_rate_at_which_parts_arrive_at_the_first_of_all_the_stations = 1/3 * 1e-9;
		module press waiting_at_the_first_of_all_the_stations : [100000..100000+N]; broken_beyond_all_repair : bool;
			[] waiting_at_the_first_of_all_the_stations < 100000+N -> the_rate_at_which_parts_arrive_at_the_first_of_all_the_stations :
				(waiting_at_the_first_of_all_the_stations'=waiting_at_the_first_of_all_the_stations+1);
			[] true -> 1e-10 : (broken_beyond_all_repair'=true);
		endmodule
		rewards true : huge; endrewards`
	views := browse(t, program, "--const", "N=3,T=2.5", "--property", "R=? [ C ]",
		"--property", `const double T; "soon": P=? [ F<=T broken_beyond_all_repair ]`,
		"--property", "R=? [ F broken_beyond_all_repair & waiting_at_the_first_of_all_the_stations >= 100000 ]")
	for _, v := range views {
		v.checkLayout(t)
		for _, want := range []string{
			"N = 3", "T = 2.5", "soon = true", "huge = -1.234567890123e+120", "-inf", "P=? [ F<=T broken_beyond_all_repair ]",
		} {
			if !slices.Contains(v.Cells, want) {
				t.Fatalf("no %q in %q", want, v.Cells)
			}
		}
		if !slices.Contains(v.Labels, "(waiting_at_the_first_of_all_the_stations=100000,broken_beyond_all_repair=false)") {
			t.Fatalf("the names of the states are cut in %q", v.Labels)
		}
	}
}
