from allauth.account import forms


class SignInForm(forms.LoginForm):
    def add_prefix(self, field_name: str) -> str:
        """Django's name for the field, which scripts and password managers expect."""
        return "username" if field_name == "login" else field_name
