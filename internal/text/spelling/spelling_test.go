package spelling

import "testing"

func TestWithFlags(t *testing.T) {
	for message, want := range map[string]string{
		"raise Pool.Memory": "raise --memory",
		"say where (Game.Stop), or give a Game.Horizon.":     "say where (--stop), or give a --horizon.",
		"Options.Start: both it and Options.StartFile":       "--start: both it and --start-file",
		"use ChainOptions.Orientation = sparse.ByRows; or":   "use --orientation rows; or",
		"ChainOptions.Missing = NAME, as x = 1":              "--missing NAME, as x = 1",
		`the model's state "a \" Game.Stop" needs Game.Stop`: `the model's state "a \" Game.Stop" needs --stop`,
		`5" disks.csv: raise Pool.Memory`:                    `5" disks.csv: raise --memory`,
		"use Options.Only\n    1 + Game.Stop + 2\n        ^": "use --only\n    1 + Game.Stop + 2\n        ^",
	} {
		if got := WithFlags(message); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWithFlagsKeepsUsersText(t *testing.T) {
	for _, message := range []string{
		"", `event "Game.Stop"`, `sheet ("my Pool.Memory here")`, "not valid YAML at `stop: Game.Stop x`",
		"Game.Stop.csv: empty", "runs/Game.Stop: empty", `C:\Game.Stop\a.csv`, "old-Game.Stop", "MyGame.Stop", "Game.Stops",
	} {
		if got := WithFlags(message); got != message {
			t.Errorf("%q became %q", message, got)
		}
	}
}
