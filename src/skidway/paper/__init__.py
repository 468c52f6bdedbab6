"""The experiments of Najafi and Richards (2013), repeated on generated forests."""
