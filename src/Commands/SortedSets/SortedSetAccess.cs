using Threaded.Storage.SortedSets;

namespace Threaded.Commands.SortedSets;

/// <summary>How sorted-set and GEO commands read a key and store a result.</summary>
internal static class SortedSetAccess
{
    /// <summary>A copy to read from, which is empty for a missing key. False, having replied, if the key holds something else.</summary>
    public static bool TryReadSortedSet(this ref Call call, int index, out SortedSetValue set)
    {
        bool isSortedSet = call.TryRead(call.Key(index), out Stored<SortedSetValue> stored);
        set = isSortedSet && stored.Exists ? stored.Value : default;
        return isSortedSet;
    }

    /// <summary>Gives the key a new set, or deletes it if the set is empty, and replies with the number of members.</summary>
    public static void StoreSortedSet(this ref Call call, scoped in Key key, SortedSetValue result, KeyEvent happened, long changes = 1)
    {
        call.Reply.Integer(result.Count);
        if (result.IsExhausted)
        {
            call.Keyspace.Delete(key);
            return;
        }
        call.Keyspace.Store(key, result);
        call.Keyspace.Changed(key, happened, changes);
    }
}
