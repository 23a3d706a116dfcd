"""Start Jupyter kernels on sockets that are files. Two that start together could otherwise pick the same TCP port.

Jupyter finds this class through the package's entry point, and :func:`bdris.book.kernel_environment` selects it.
"""

import os
import tempfile
import uuid
from pathlib import Path
from typing import Any

from jupyter_client.provisioning import LocalProvisioner

LONGEST_STEM = 96  # bytes. A socket's path may have 103 on macOS, and Jupyter adds a number.


class FileSocketProvisioner(LocalProvisioner):
    async def pre_launch(self, **options: Any) -> dict[str, Any]:
        manager: Any = self.parent
        stem = Path(tempfile.gettempdir()) / f"bdris-{uuid.uuid4().hex[:16]}"
        if os.name == "posix" and manager.transport == "tcp" and len(bytes(stem)) <= LONGEST_STEM:
            manager.transport = "ipc"
            manager.ip = str(stem)
            manager.cache_ports = False
        return await super().pre_launch(**options)
