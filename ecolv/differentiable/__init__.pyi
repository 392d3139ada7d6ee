from ._trajectory import trajectory as trajectory
