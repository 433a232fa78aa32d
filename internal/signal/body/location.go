package body

import (
	"math"
	"strconv"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file has application/vnd.3gpp.mcptt-location-info+xml (TS 24.379 F.3), of which we use only the current position.

// A coordinate has 24 bits (TS 23.032 6.1). A latitude is a sign and a size, and a longitude is in two's complement.
const (
	coordinateBits = 24
	signBit        = 1 << (coordinateBits - 1)
	coordinateMask = 1<<coordinateBits - 1
)

// longestAge stands for any greater age of a position.
const longestAge = 10 * 365 * 24 * time.Hour

func encodeLatitude(degrees float64) int {
	size := min(int(math.Abs(degrees)*signBit/90), signBit-1)
	if degrees < 0 {
		return size | signBit
	}
	return size
}

func encodeLongitude(degrees float64) int {
	return int(math.Floor(degrees*signBit/180)) & coordinateMask
}

// decodeLatitude returns the degrees in the middle of the range that a coded latitude covers, so that encoding them again
// changes nothing.
func decodeLatitude(coded uint64) float64 {
	size := (float64(coded&^signBit) + 0.5) * 90 / signBit
	if coded&signBit != 0 {
		return -size
	}
	return size
}

// decodeLongitude returns the degrees in the middle of the range that a coded longitude covers.
func decodeLongitude(coded uint64) float64 {
	cell := float64(coded)
	if coded&signBit != 0 {
		cell -= 1 << coordinateBits
	}
	return (cell + 0.5) * 180 / signBit
}

func marshalLocation(l *api.Location, age *time.Duration, emergency bool) []byte {
	reportType := "NonEmergency"
	if emergency {
		reportType = "Emergency"
	}
	d := newDocument().put(`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">`)
	d.put(`<Report ReportType="%"><CurrentLocation><CurrentCoordinate>`, reportType)
	d.put(`<longitude type="Normal"><threebytes>%</threebytes></longitude>`, strconv.Itoa(encodeLongitude(l.Longitude)))
	d.put(`<latitude type="Normal"><threebytes>%</threebytes></latitude>`, strconv.Itoa(encodeLatitude(l.Latitude)))
	d.put(`</CurrentCoordinate><anyExt>`)
	if age != nil {
		d.put(`<x-mcptt-age>%</x-mcptt-age>`, strconv.Itoa(int(min(*age, longestAge).Round(time.Second).Seconds())))
	}
	if l.AccuracyM > 0 {
		d.put(`<x-mcptt-accuracy>%</x-mcptt-accuracy>`, strconv.Itoa(int(l.AccuracyM)))
	}
	return d.put(`</anyExt></CurrentLocation></Report></location-info>`).Bytes()
}

// parseLocation returns the position in a report, or nil if there is none that can be read. That is no error, since a bad
// position must not fail an emergency call. The age is nil if the report has none.
func parseLocation(content []byte) (_ *api.Location, age *time.Duration) {
	root, _ := parseXML(content, "location-info") // a nil root has no position
	point := root.first("CurrentCoordinate")
	latitude, errLatitude := strconv.ParseUint(point.first("latitude").value(), 10, coordinateBits)
	longitude, errLongitude := strconv.ParseUint(point.first("longitude").value(), 10, coordinateBits)
	if errLatitude != nil || errLongitude != nil {
		return nil, nil
	}
	if seconds, err := strconv.ParseUint(root.first("x-mcptt-age").value(), 10, 31); err == nil {
		age = new(min(time.Duration(seconds)*time.Second, longestAge))
	}
	accuracy := api.ParseAccuracy(root.first("x-mcptt-accuracy").value())
	return &api.Location{Latitude: decodeLatitude(latitude), Longitude: decodeLongitude(longitude), AccuracyM: accuracy}, age
}
