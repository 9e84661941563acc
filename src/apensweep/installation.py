"""Where the workflow's files are: in the checkout, or inside the installed package."""

from pathlib import Path

PACKAGE = Path(__file__).parent
SHIPPED_WORKFLOW = PACKAGE / "_workflow"
ROOT = SHIPPED_WORKFLOW if SHIPPED_WORKFLOW.is_dir() else PACKAGE.parent.parent
SNAKEFILE = ROOT / "Snakefile"
DEFAULTS = ROOT / "config.yaml"
DEFAULT_PROFILE = ROOT / "profiles" / "default" / "config.yaml"
SLURM_PROFILE = ROOT / "workflow" / "profiles" / "slurm"
