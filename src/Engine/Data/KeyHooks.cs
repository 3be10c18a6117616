namespace Threaded.Engine.Data;

/// <summary>Hears of every change to a key's value or life, under that key's turn: WATCH and client tracking are watchers.</summary>
internal interface IKeyWatcher
{
    /// <summary>The key was written, deleted, expired or evicted. <see cref="Keyspace.Client"/> says by whom.</summary>
    void OnKeyChanged(Keyspace keyspace, in Key key, KeyEvent cause);

    /// <summary>A database, or all of them if null, is about to be emptied. Every turn is held.</summary>
    void OnFlushing(Keyspace keyspace, int? databaseIndex);

    /// <summary>Two databases are about to change places. Every turn is held.</summary>
    void OnSwapping(Keyspace keyspace, int first, int second);
}

/// <summary>Hears of every keyspace event, under that key's turn.</summary>
internal interface IKeyEventListener
{
    void OnKeyEvent(Keyspace keyspace, in Key key, KeyEvent happened);
}

/// <summary>Has gathered something during a unit of work, to act on when it ends: see <see cref="Keyspace.Finishers"/>.</summary>
internal interface IUnitFinisher
{
    void Finish();
}

/// <summary>Removes the due fields of a hash for active expiry. The hash commands provide it.</summary>
internal interface IFieldExpirer : IService
{
    /// <summary>Removes up to about <paramref name="maxFields"/> through the write path, and returns how many.</summary>
    int ExpireDueFields(Keyspace keyspace, in Key key, Record record, int maxFields);
}
