// Package criteria chooses the participants of an ad hoc group call. The standard leaves the grammar to local policy.
// Parse reads a caller's list, and Criteria.Choose is then asked about each registered user.
package criteria

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

const maxCriteria = 32

// User is what is known of a registered user. Tags are in lower case, and Location may be nil.
type User struct {
	Tags, Aliases []string
	Location      *api.Location
}

// Criteria is a list of tests, and chooses whoever meets any one of them. The zero value chooses nobody.
type Criteria []func(*User) bool

// Parse reads a list such as "tag:medic, alias:duty, near:48.1/11.5/500". A bare alias is in the domain given.
func Parse(list, domain string) (all Criteria, _ error) {
	items := strings.Split(list, ",")
	if len(list) > api.MaxCriteria || len(items) > maxCriteria {
		return nil, fmt.Errorf("there are more than %d criteria, or %d octets of them", maxCriteria, api.MaxCriteria)
	}
	for _, item := range items {
		item = strings.TrimSpace(item)
		if item == "" {
			continue
		}
		meets, err := parseCriterion(item, domain)
		if err != nil {
			return nil, fmt.Errorf("%.60q %w", item, err)
		}
		all = append(all, meets)
	}
	if all == nil {
		return nil, errors.New("the list of criteria is empty")
	}
	return all, nil
}

// parseCriterion reads one item of the list. Its errors are worded to follow the item.
func parseCriterion(item, domain string) (func(*User) bool, error) {
	kind, value, _ := strings.Cut(item, ":")
	kind = strings.ToLower(strings.TrimSpace(kind))
	value = strings.TrimSpace(value)
	switch {
	case kind == "tag" && value != "":
		tag := strings.ToLower(value)
		return func(u *User) bool { return slices.Contains(u.Tags, tag) }, nil
	case kind == "alias" && value != "":
		alias, err := ident.ParseIn(value, domain)
		if err != nil {
			return nil, errors.New("does not name an alias")
		}
		return func(u *User) bool {
			return slices.ContainsFunc(u.Aliases, func(held string) bool { return config.Same(held, alias) })
		}, nil
	case kind == "near":
		return parseNear(value)
	}
	return nil, errors.New("is not a criterion; write tag:WORD, alias:NAME or near:LAT/LON/METRES")
}

var errBadNear = errors.New("is not near:LAT/LON/METRES, in decimal degrees with a point")

// parseNear reads "LAT/LON/METRES", which may end in "m".
func parseNear(value string) (func(*User) bool, error) {
	var numbers []float64
	for field := range strings.SplitSeq(strings.TrimSuffix(value, "m"), "/") {
		number, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(number) {
			return nil, errBadNear
		}
		numbers = append(numbers, number)
	}
	if len(numbers) != 3 {
		return nil, errBadNear
	}
	centre := api.Location{Latitude: numbers[0], Longitude: numbers[1]}
	radius := numbers[2]
	if math.Abs(centre.Latitude) > 90 || math.Abs(centre.Longitude) > 180 || radius <= 0 {
		return nil, errBadNear
	}
	return func(u *User) bool { return u.Location != nil && centre.MetresTo(u.Location) <= radius }, nil
}

// Choose reports whether a user meets any of the criteria.
func (c Criteria) Choose(u *User) bool {
	return slices.ContainsFunc(c, func(meets func(*User) bool) bool { return meets(u) })
}
