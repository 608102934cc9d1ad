"""A survey over several flights: what they have imaged, and what is left."""

from isarac_planner.campaign.resume import resume_survey

__all__ = ["resume_survey"]
