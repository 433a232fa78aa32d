package agent

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rowcheck"
)

func TestMain(m *testing.M) { rowcheck.Main(m, sessionTable) }
