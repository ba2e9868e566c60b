"""The isotropic stable law: the class, its draws and its jumps."""
