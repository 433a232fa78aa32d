// Package api is what a front end knows of a radio: commands and their results,
// events, status, and the codes of faults and reasons. It holds types and no state.
//
// It may import only the library packages and base.
package api
