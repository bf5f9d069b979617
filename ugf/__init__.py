from ugf.numerics.errors import LimitError, ModelError, ModelWarning
