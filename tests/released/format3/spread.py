def spread(epoch, rate):
    return epoch.std()
