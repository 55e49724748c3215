"""The asv suite. It uses the public interface only, so that it runs on any commit."""
