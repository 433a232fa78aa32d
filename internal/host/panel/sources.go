package panel

// Source is something that a button can be.
type Source struct {
	Kind string   `json:"kind"` // "gpio" or "device"
	Name string   `json:"name"`
	Note string   `json:"note,omitempty"`
	Chip string   `json:"chip,omitempty"` // a line's, by its label
	Keys []string `json:"keys,omitempty"` // a device's
}

// Sources lists the GPIO lines and the input devices. If a GPIO chip cannot be read, it returns
// the other sources all the same, and the error.
func Sources() (sources []Source, unread error) {
	sources, unread = lineSources()
	return append(sources, keySources()...), unread
}
