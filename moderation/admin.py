"""Django looks here. Each step of the flow registers its own admin pages."""

import moderation.accounts.admin
import moderation.enforcement.admin
import moderation.intake.admin
import moderation.review.admin
import moderation.users.admin  # noqa: F401
