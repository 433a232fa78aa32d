package surveypage

import (
	"bytes"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// This file draws the page's plots as SVG: loss and delay over time, and how many packets were lost in a row.

// lineColours are from Okabe and Ito's set, which the colour-blind can tell apart.
var lineColours = []color.RGBA{
	{0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x72, 0xb2, 0xff}, {0x00, 0x9e, 0x73, 0xff},
	{0xcc, 0x79, 0xa7, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff},
}

// A plot is small enough for its lettering to be read at a phone's width.
const plotWidth, plotHeight = 320, 190

type figure struct {
	Title, Caption string
	SVG            template.HTML // holds no text from a peer: the legend is the template's
}

type legendEntry struct{ From, To, Colour string }

func legend(links []survey.Link) (entries []legendEntry) {
	for i, l := range links {
		c := lineColours[i]
		entries = append(entries, legendEntry{l.From, l.To, fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B)})
	}
	return entries
}

// figures draws the three plots. There must be no more links than lineColours.
func figures(r *survey.Result, links []survey.Link) ([]figure, error) {
	loss, err := overTime(r, links, "loss, %", func(s *survey.Second) *float64 { return &s.LossPercent })
	if err != nil {
		return nil, err
	}
	delay, err := overTime(r, links, "extra delay, ms", func(s *survey.Second) *float64 { return s.DelayMS })
	if err != nil {
		return nil, err
	}
	runs, err := runLengths(links)
	return []figure{
		{"Loss over time", "The share of each second's packets that was lost.", loss},
		{"Delay over time", "Each second's worst delay, above the link's least. A jitter buffer must cover it.", delay},
		{"Lengths of loss runs", "Each packet is 20 ms of speech. Short runs are concealed; long ones lose words.", runs},
	}, err
}

func newPlot(x, y string) *plot.Plot {
	p := plot.New()
	p.X.Label.Text = x
	p.Y.Label.Text = y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Tick.Label.Font.Variant = "Sans"
		axis.Label.TextStyle.Font.Variant = "Sans"
		axis.Label.TextStyle.Font.Size = 11
	}
	p.Y.Tick.Marker = roundTicks{}
	grid := plotter.NewGrid()
	grid.Vertical.Color = nil
	grid.Horizontal.Color = color.Gray{0xe0}
	p.Add(grid)
	return p
}

// roundTicks marks an axis that starts at zero with whole steps of 1, 2 or 5 times a power of ten.
type roundTicks struct{}

// Ticks returns the marks from zero up to high. It implements plot.Ticker.
func (roundTicks) Ticks(_, high float64) (ticks []plot.Tick) {
	const maxSteps = 6
	step := 1.0
	for i := 0; high/step > maxSteps; i++ {
		step *= [...]float64{2, 2.5, 2}[i%3]
	}
	for v := 0.0; v <= high; v += step {
		ticks = append(ticks, plot.Tick{Value: v, Label: fmt.Sprintf("%.0f", v)})
	}
	return ticks
}

// overTime plots a value of each second, with a line for each link. The value is nil where it was not measured.
func overTime(r *survey.Result, links []survey.Link, unit string, value func(*survey.Second) *float64) (template.HTML, error) {
	p := newPlot("seconds", unit)
	for i, l := range slices.Backward(links) { // the worst on top
		for _, stretch := range stretches(l.Timeline, value) {
			line, points, err := plotter.NewLinePoints(stretch)
			if err != nil {
				return "", err
			}
			line.Color = lineColours[i]
			line.Width = 1.2
			points.GlyphStyle = draw.GlyphStyle{Color: lineColours[i], Radius: 1.2, Shape: draw.CircleGlyph{}}
			p.Add(line)
			if len(stretch) == 1 { // a line of one point would not show
				p.Add(points)
			}
		}
	}
	p.X.Min = 0
	p.X.Max = float64(r.Seconds)
	p.X.Tick.Marker = roundTicks{}
	return svg(p)
}

// stretches splits a time line where nothing was measured, so that no line is drawn there.
func stretches(timeline []survey.Second, value func(*survey.Second) *float64) (all []plotter.XYs) {
	next := -1 // the second that would continue the last stretch
	for i := range timeline {
		s := &timeline[i]
		if v := value(s); v != nil {
			if s.At != next {
				all = append(all, nil)
			}
			last := len(all) - 1
			all[last] = append(all[last], plotter.XY{X: float64(s.At) + 0.5, Y: *v})
			next = s.At + 1
		}
	}
	return all
}

// The classes of loss runs: the name of each, and the longest run in it.
var (
	runClasses = []string{"1", "2", "3-4", "5-9", "10-24", "25+"}
	runLongest = []int{1, 2, 4, 9, 24, math.MaxInt}
)

// runLengths draws a bar chart of how often each link lost so many packets in a row.
func runLengths(links []survey.Link) (template.HTML, error) {
	const barWidth = 6
	p := newPlot("packets lost in a row", "times")
	for i, l := range links {
		counts := make(plotter.Values, len(runClasses))
		for _, run := range l.Runs {
			class, _ := slices.BinarySearch(runLongest, run.Length)
			counts[class] += float64(run.Count)
		}
		bars, err := plotter.NewBarChart(counts, barWidth)
		if err != nil {
			return "", err
		}
		bars.Color = lineColours[i]
		bars.LineStyle.Width = 0
		bars.Offset = barWidth * vg.Length(2*i+1-len(links)) / 2 // side by side, around the middle of their class
		p.Add(bars)
	}
	p.NominalX(runClasses...)
	return svg(p)
}

// svg draws a plot as an element of the page.
func svg(p *plot.Plot) (template.HTML, error) {
	p.Y.Min = 0
	p.Y.Max = max(p.Y.Max*1.05, 5) // so that a small figure looks small
	canvas := vgsvg.New(plotWidth, plotHeight)
	p.Draw(draw.Crop(draw.New(canvas), 2, -6, 2, -4))
	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return "", err
	}
	_, element, _ := bytes.Cut(file.Bytes(), []byte("<svg")) // without the XML declaration
	return template.HTML("<svg" + string(element)), nil
}
