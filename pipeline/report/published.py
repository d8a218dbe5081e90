"""What the text of the paper states about its two applications.

From Ji, Pan, Zhu and Lei, "Multi-Armed Bandits With Machine Learning-Generated Surrogate Rewards".
"""

from typing import NamedTuple

REPEATS = 1000


class Application(NamedTuple):
    title: str
    data: str
    arms: str
    surrogate: str
    rho2: float  # the mean over the arms


APPLICATIONS = {
    "mmlu-pro": Application(
        title="choosing a language model",
        data="over 12,000 questions",
        arms="GPT-4o, Claude 3.5 Sonnet, Gemini 2.0 Flash",
        surrogate="whether Llama 3.1 70B answers right",
        rho2=0.1457,
    ),
    "kuairec": Application(
        title="recommending a video",
        data="1,411 users by 3,327 videos, nearly all pairs",
        arms="20 videos",
        surrogate="boosted trees, trained on the other videos",
        rho2=0.0726,
    ),
}
