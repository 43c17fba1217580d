import pickle


class PicklingWorkers:
    """As on a cluster: tasks and results are copies."""

    shares_memory = False

    def map(self, function, tasks):
        copied = (pickle.loads(pickle.dumps((function, task))) for task in tasks)
        return [pickle.loads(pickle.dumps(function(task))) for function, task in copied]
