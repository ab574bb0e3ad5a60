from alnsig._errors import *
from alnsig.estimation.calibrate import calibrate
from alnsig.estimation.pvalue import exact_pvalue
from alnsig.scoring.system import ScoringSystem
