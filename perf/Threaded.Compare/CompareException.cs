namespace Threaded.Compare;

/// <summary>Something cannot be measured. Within a scenario the message goes into the report; elsewhere it ends the program.</summary>
internal sealed class CompareException(string message) : Exception(message);
