pleach-profile 1
module f4fc73b190ecd5c2
site 0 reached 2 diverged 1 waves 2 1 lanes 5 3
site 1 reached 2 diverged 1 waves 1 0 2 lanes 2 0 3
