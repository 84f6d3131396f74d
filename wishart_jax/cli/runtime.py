"""Setting JAX up for a command, once its input has been read and checked."""

import os


def start_jax() -> None:
    """Turn on 64-bit floats and a compilation cache that lasts from one run to the next.

    The cache goes in the user's cache folder unless JAX_COMPILATION_CACHE_DIR names another.
    """
    import jax
    import platformdirs

    jax.config.update("jax_enable_x64", True)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = platformdirs.user_cache_path("wishart-jax")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
