from ._dispatch import describe as describe, plot as plot
from ._ensemble_overview import ensemble_overview as ensemble_overview
from ._fit import fit_overview as fit_overview
from ._notebook import notebook_html as notebook_html
from ._overview import overview as overview, sensitivity_overview as sensitivity_overview
from ._page import Page as Page, report_html as report_html
from ._paper_figures import paper_figure as paper_figure
from ._paper_tables import Paper as Paper, fitted_laws as fitted_laws
from ._portfolio_overview import portfolio_overview as portfolio_overview
from ._section import Section as Section, attempt as attempt
from ._states import states_and_basins as states_and_basins
from ._tables import text_table as text_table
from ._theory import (
    theory_for_chi as theory_for_chi,
    theory_for_matrix as theory_for_matrix,
    theory_for_size as theory_for_size,
)
from ._write_report import write_report as write_report
