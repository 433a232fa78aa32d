{{do "log-in"}}
{{do "cue" "name=ready"}}
