package panel

// Source is a GPIO line or an input device that the configuration can name as a button.
type Source struct {
	Kind string   `json:"kind"`           // "gpio" or "device"
	Name string   `json:"name"`           // what the configuration calls the source
	Note string   `json:"note,omitempty"` // for people: who uses the line already, or which device this is
	Chip string   `json:"chip,omitempty"` // the label of a GPIO line's chip
	Keys []string `json:"keys,omitempty"` // the names of an input device's keys
}

// Sources lists the GPIO lines and the input devices. If a GPIO chip cannot be read, it returns
// the other sources all the same, and the error.
func Sources() (sources []Source, unread error) {
	sources, unread = lineSources()
	return append(sources, keySources()...), unread
}
