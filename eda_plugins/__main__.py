"""``python -m eda_plugins`` is the ``eda-plugins`` command."""

from .cli import main

raise SystemExit(main())
