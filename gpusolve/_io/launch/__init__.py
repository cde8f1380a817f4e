"""From a mapping to a launched job.

hosts      lists of hosts, as people hold them
numbers    what a launcher or a partitioner calls the facilities and the locations
job        the one description that goes from the input, through the result, to every file
seats      which host and slots each location has
writers    the files
"""
