"""From a `Table`, in any of the layouts that labs use, to `LifeData`."""
