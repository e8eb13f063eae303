"""The fitters of `ssalt_ext.reliability` beside those of the installed `reliability`."""
