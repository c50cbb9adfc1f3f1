"""What `import pyrender` finds in a new process. It puts `rastile.pyrender` in its own place."""

import sys

# Or else another thread's `import pyrender` would get this module while Rastile loads.
del sys.modules[__name__]

from rastile.pyrender._install import redirect  # noqa: E402

redirect(earliest=1)  # this file was found, so whatever `sys.path[0]` holds is no rival
